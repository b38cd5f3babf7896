//! A patient's summary, which takes only a scope.

use medevents_medical::{
    Facts,
    access::Ground,
    patient_summary::{self, SCOPE, SECTIONS, Section},
    records::kind,
    search::{
        Among, Search,
        filters::{self, Test},
    },
};
use medevents_shared::store::{reading::OnConnection, search};
use serde_json::Value;

use super::{
    filtering::{criteria, meets, parameters},
    records::added_fields,
    route::{Gives, Route, under_patient},
    searches::SLASHED,
};
use crate::{
    auth::Shown,
    http::{Answer, Call, Reply},
};

const PAGE_LIMIT: usize = 300;
const BY_CODE: [filters::Filter; 1] = [filters::by("code", Test::Code)];

pub fn routes() -> impl Iterator<Item = Route> {
    let of_section = |section: &'static Section| {
        let of = section.kind();
        let path = under_patient(&format!("summary/{}", of.plural));
        let list = Route::get(&path, move |call| list(section, call))
            .named(
                format!("summary.{}", of.plural),
                format!("The summary's {}, newest first", of.plural.replace('_', " ")),
            )
            .filters(parameters(&section.filters()))
            .paged(PAGE_LIMIT)
            .gives(if section.is_short() { Gives::List("ShortRecord") } else { Gives::Records(of) });
        let one = Route::get(path + "/{id}", move |call| one(section, call))
            .named(format!("summary.{}", of.name), format!("{of} of the summary, by id"))
            .gives(if section.is_short() { Gives::One("ShortRecord") } else { Gives::Record(of) });
        [Route { also_with_slash: SLASHED.contains(&of.plural), ..list }]
            .into_iter()
            .chain(section.has_details().then_some(one))
    };
    let diagnoses = Route::get(under_patient("summary/diagnoses"), diagnoses)
        .named("summary.diagnoses", "The summary's current diagnoses of active episodes")
        .filters(parameters(&BY_CODE))
        .paged(PAGE_LIMIT)
        .gives(Gives::List("Diagnosis"));
    SECTIONS.iter().flat_map(of_section).chain([diagnoses]).map(|route| route.scope(SCOPE))
}

async fn read(call: &Call, answer: impl AsyncFnOnce(Facts, &mut OnConnection) -> Shown) -> Answer {
    call.read(SCOPE, async |facts, reading| {
        facts.actor.check_works_in_an_active_entity()?;
        answer(facts, reading).await
    })
    .await
}

async fn list(section: &'static Section, call: Call) -> Answer {
    read(&call, async |facts, reading| {
        let (query, kind) = (call.query(), section.kind());
        let (criteria, paging) = (criteria(&section.filters(), &query)?, query.paging(PAGE_LIMIT)?);
        let wanted =
            Search { kind, criteria, inside: None, among: Among::Summary, skip: paging.skipped(), take: paging.size() };
        let page = search::run(&wanted, facts, reading.database).await?;
        let reply = paging.reply(page.records.into_iter().map(|it| completed(section, &call, it)), page.total);
        Ok((reply.with_added_fields(added(section)), page.grounds))
    })
    .await
}

async fn one(section: &'static Section, call: Call) -> Answer {
    read(&call, async |facts, reading| {
        let (record, grounds) =
            patient_summary::one(facts, &mut reading.reader(), section.kind(), call.id("id")).await?;
        Ok((Reply::ok(completed(section, &call, record)).with_added_fields(added(section)), grounds))
    })
    .await
}

async fn diagnoses(call: Call) -> Answer {
    read(&call, async |facts, reading| {
        let (criteria, paging) = (criteria(&BY_CODE, &call.query())?, call.query().paging(PAGE_LIMIT)?);
        let mut all = patient_summary::diagnoses(facts, &mut reading.reader()).await?;
        all.retain(|diagnosis| meets(diagnosis, &criteria));
        Ok((paging.cut(all), [Ground::Summary].into()))
    })
    .await
}

fn completed(section: &Section, call: &Call, record: Value) -> Value {
    if section.is_short() { record } else { call.completed(section.kind().name, record) }
}

/// The fields that the official shape lacks.
fn added(section: &Section) -> &'static [&'static str] {
    match section.kind() {
        of if of == kind::ENCOUNTER => &["date"],
        of if of == kind::CARE_PLAN => super::records::TIMES,
        of => added_fields(of),
    }
}
