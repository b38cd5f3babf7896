//! The lists that an approval on a diagnoses group or a service group opens.

use medevents_medical::{access::ShortList, search::filters};

use super::{
    filtering::{criteria, meets, parameters},
    route::{Filter, Gives, Route, under_patient},
};
use crate::http::{Answer, Call, PAGE_LIMIT};

pub fn routes() -> impl Iterator<Item = Route> {
    ShortList::ALL.iter().map(|list| {
        let (group, records) = (list.group, list.kind.plural);
        let summary = format!("The {records} that an approval on a {group} shows").replace('_', " ");
        Route::get(under_patient(&format!("{group}s/{records}")), |call| answer(list, call))
            .named(format!("{}.short_list", list.kind.name), summary)
            .scope(list.kind.read_scope)
            .filters(parameters(filters_of(list)).into_iter().chain([(format!("{group}_id"), Filter::Uuid)]))
            .paged(PAGE_LIMIT)
            .gives(Gives::ShortList(list))
    })
}

/// The filters on the fields that the list shows. A filter on any other field would reveal what the list leaves out.
fn filters_of(list: &ShortList) -> impl Iterator<Item = &'static filters::Filter> {
    filters::of(list.kind).iter().filter(|filter| filter.looks_only_at(list.fields))
}

/// The fields that we show and the official short form lacks.
fn added_fields(list: &ShortList) -> &'static [&'static str] {
    match list.kind.name {
        "episode_of_care" => &["current_diagnoses"],
        "procedure" => &["performed_date_time", "performed_period", "inserted_at", "updated_at"],
        _ => &["effective_date_time", "effective_period", "inserted_at", "updated_at"],
    }
}

async fn answer(list: &ShortList, call: Call) -> Answer {
    call.read(list.kind.read_scope, async |facts, reading| {
        let query = call.query();
        let (items, grounds) =
            list.list(facts, &mut reading.reader(), query.uuid(&format!("{}_id", list.group))?).await?;
        let criteria = criteria(filters_of(list), &query)?;
        let matching = items.into_iter().filter(|item| meets(item, &criteria));
        let matching = matching.map(|item| list.shortened(&call.completed(list.kind.name, item)));
        Ok((query.page(matching)?.with_added_fields(added_fields(list)), grounds))
    })
    .await
}
