//! The dictionaries. They are public, and a MIS reads them before anyone has signed in.

use medevents_medical::{
    listings::dictionaries::{FILTERS, VALUE_FILTERS, heading, nested, values},
    registry::Catalog,
    search::Criterion,
};
use medevents_shared::store::listings::{DictionaryNotes, current_catalog};
use serde_json::Value;

use super::{
    filtering::{criteria, meets, parameters},
    route::{Gives, Route},
};
use crate::http::{Answer, Call, Reply};

pub fn routes() -> [Route; 1] {
    [Route::get("/api/v2/dictionaries", list)
        .named("dictionary.list", "List dictionaries with their values")
        .open()
        .filters(parameters(FILTERS.iter().chain(VALUE_FILTERS)))
        .gives(Gives::List("Dictionary"))]
}

/// A filter on values leaves out the other values, and the dictionaries that then have none.
async fn list(call: Call) -> Answer {
    call.check_parameters()?;
    let (query, services) = (call.query(), &call.app.services);
    let (of_dictionaries, of_values) = (criteria(FILTERS, &query)?, criteria(VALUE_FILTERS, &query)?);
    let read = async |db: &mut _| {
        anyhow::Ok((current_catalog(db, &services.catalog).await?, DictionaryNotes::read(db).await?))
    };
    let (catalog, notes) = services.db.run(read).await?;
    let turn = super::PUBLIC_READS.acquire().await?;
    // It can be megabytes, so it is made off the threads that serve the rest.
    let shown = tokio::task::spawn_blocking(move || {
        let _turn = turn;
        render(&catalog, &notes, &of_dictionaries, &of_values)
    });
    Ok(Reply::ok(shown.await?))
}

fn render(catalog: &Catalog, notes: &DictionaryNotes, of_dictionaries: &[Criterion], of_values: &[Criterion]) -> Value {
    let shown = catalog.dictionaries().into_iter().filter_map(|dictionary| {
        let about = notes.of(&dictionary.name);
        let mut shown = Some(heading(dictionary, about)).filter(|heading| meets(heading, of_dictionaries))?;
        let values: Vec<_> = values(dictionary, about).filter(|value| meets(value, of_values)).collect();
        let is_wanted = of_values.is_empty() || !values.is_empty();
        shown["values"] = nested(dictionary, values).into();
        is_wanted.then_some(shown)
    });
    shown.collect()
}
