//! The catalogue of services. It is public, because a MIS copies it in the background, with no user's token.

use futures::TryStreamExt;
use medevents_medical::listings::services::{FILTERS, tree};
use medevents_shared::store::listings::entries;

use super::{
    filtering::{criteria, meets, parameters},
    route::{Gives, Route},
};
use crate::http::{Answer, Call};

const PAGE_LIMIT: usize = 300;

pub fn routes() -> [Route; 1] {
    [Route::get("/api/services", list)
        .named("service.list", "The catalogue of services, as a tree of groups")
        .open()
        .filters(parameters(FILTERS))
        .paged(PAGE_LIMIT)
        .gives(Gives::List("Service"))]
}

async fn list(call: Call) -> Answer {
    call.check_parameters()?;
    let query = call.query();
    let (criteria, paging) = (criteria(FILTERS, &query)?, query.paging(PAGE_LIMIT)?);
    let (_turn, db) = (super::PUBLIC_READS.acquire().await?, &call.app.services.db);
    let all = async |kind| db.run(async |db| entries(db, kind, None).try_collect::<Vec<_>>().await).await;
    Ok(paging.cut(tree(&all("service_group").await?, &all("service").await?, &|node| meets(node, &criteria))))
}
