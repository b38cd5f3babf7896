//! Lists the configurations. Those that a MIS copies in the background, with no user's token, are public.

use futures::TryStreamExt;
use medevents_medical::{
    base::json::Shapes,
    listings::{
        Stored,
        configurations::{RESOURCES, Resource},
    },
    registry::PartyChecks,
};
use medevents_shared::store::listings::entries;
use serde_json::json;

use super::{
    filtering::{criteria, meets, parameters},
    route::{Gives, Route},
};
use crate::http::{Answer, Call, Rejection, Reply};

const PAGE_LIMIT: usize = 500;

pub fn routes() -> impl Iterator<Item = Route> {
    let lists = RESOURCES.iter().map(|resource| {
        let name = resource.name;
        let route = Route::get(format!("/api/{name}s"), |call| list(resource, call))
            .named(format!("configuration.list_{name}s"), format!("List {name}s").replace('_', " "))
            .filters(parameters(resource.filters()))
            .paged(PAGE_LIMIT)
            .gives(Gives::List("Configuration"));
        if resource.is_public() { route.open() } else { route }
    });
    let metadata = Route::get("/api/configurations/metadata", metadata)
        .named("configuration.metadata", "When each sort of configuration last changed")
        .open()
        .gives(Gives::List("ConfigurationMetadata"));
    lists.chain([metadata])
}

async fn list(resource: &Resource, call: Call) -> Answer {
    if !resource.is_public() {
        call.admit(None, PartyChecks::None).await?;
    }
    let (stored, query) = (all_stored(&call).await?, call.query());
    let (criteria, paging) = (criteria(resource.filters(), &query)?, query.paging(PAGE_LIMIT)?);
    Ok(paging.cut(resource.items(&stored)?.into_iter().filter(|item| meets(item, &criteria))))
}

/// When each sort of configuration last changed. A sort that has none is left out.
async fn metadata(call: Call) -> Answer {
    let (stored, mut listed) = (all_stored(&call).await?, Vec::new());
    for resource in RESOURCES {
        let latest = resource.items(&stored)?.into_iter().max_by_key(|item| item["updated_at"].moment());
        listed.extend(
            latest.map(|item| json!({"resource": format!("{}s", resource.name), "updated_at": item["updated_at"]})),
        );
    }
    Ok(Reply::ok(listed.into()))
}

async fn all_stored(call: &Call) -> Result<Vec<Stored>, Rejection> {
    call.check_parameters()?;
    let _turn = super::PUBLIC_READS.acquire().await?;
    Ok(call.app.services.db.run(async |db| entries(db, "configuration", None).try_collect().await).await?)
}
