//! A pharmacy's own dispenses, for all its patients.

use medevents_medical::{
    access::Ground,
    records::{
        Key,
        kind::{DEVICE_DISPENSE, ENCOUNTER, EPISODE, Kind},
    },
    registry::PartyChecks,
    search::{Among, Search, filters},
};
use medevents_shared::store::{
    listings::current_catalog,
    search::{self, performed},
};
use serde_json::Value;
use uuid::Uuid;

use super::{
    filtering::{criteria, parameters},
    route::{Gives, Route},
};
use crate::{
    auth::Caller,
    http::{Answer, Call, Rejection},
};

pub const PAGE_LIMIT: usize = 300;
/// The filters that depend on other records than the dispense. Each names a record, and so one patient.
const OF_ONE_PATIENT: [(&str, &Kind); 5] = [
    ("encounter", ENCOUNTER),
    ("encounter_id", ENCOUNTER),
    ("episode_id", EPISODE),
    ("context_episode_id", EPISODE),
    ("origin_episode_id", EPISODE),
];

pub fn routes() -> [Route; 1] {
    [Route::get("/api/device_dispenses", list)
        .named(
            "device_dispense.list_performed",
            "Search the dispenses that your legal entity has performed, newest first",
        )
        .scope(DEVICE_DISPENSE.read_scope)
        .filters(parameters(filters::of(DEVICE_DISPENSE)))
        .paged(PAGE_LIMIT)
        .gives(Gives::Records(DEVICE_DISPENSE))]
}

async fn list(call: Call) -> Answer {
    let caller = call.admit(Some(DEVICE_DISPENSE.read_scope), PartyChecks::Alive).await?;
    let (query, services) = (call.query(), &call.app.services);
    let (criteria, paging) = (criteria(filters::of(DEVICE_DISPENSE), &query)?, query.paging(PAGE_LIMIT)?);
    let actor = call.actor(&caller).await?;
    actor.check_works_in_an_active_entity()?;
    let search = Search {
        kind: DEVICE_DISPENSE,
        criteria,
        inside: None,
        among: Among::Open,
        skip: paging.skipped(),
        take: paging.size(),
    };

    let named = OF_ONE_PATIENT.into_iter().find_map(|(name, kind)| Some((kind, query.uuid(name).ok()??)));
    let (shown, total) = match named {
        Some(record) => of_one_patient(&call, caller, record, search).await?,
        None => {
            let listed = async |db: &mut _| {
                let catalog = current_catalog(db, &services.catalog).await?;
                performed::run(&search, &actor, &catalog, &services.keys, db).await
            };
            services.db.run(listed).await?
        }
    };
    let (patients, records): (Vec<_>, Vec<_>) = shown.into_iter().unzip();
    call.trace_each(&caller, Vec::from_iter(patients.into_iter().map(|it| (it, 1))), Ground::Owner).await?;
    Ok(paging.reply(records.into_iter().map(|record| call.completed(DEVICE_DISPENSE.name, record)), total))
}

/// The ordinary search of that record's patient, narrowed to the caller's dispenses.
async fn of_one_patient(
    call: &Call,
    caller: Caller,
    record: Key,
    mut search: Search,
) -> Result<(Vec<(Uuid, Value)>, usize), Rejection> {
    let services = &call.app.services;
    let patient_id = services.db.run(async |db| performed::patient_with(db, &services.keys, record).await).await?;
    let Some(patient) = patient_id else { return Ok((Vec::new(), 0)) };
    let by_performer =
        filters::of(DEVICE_DISPENSE).iter().filter(|it| it.names().any(|name| name == "performer_legal_entity"));
    search.criteria.extend(by_performer.map(|filter| filter.id(caller.legal_entity_id)));
    call.with_patient(&Caller { patient_id, ..caller }, "not found", async |facts, reading| {
        let page = search::run(&search, facts, reading.database).await?;
        Ok((page.records.into_iter().map(|record| (patient, record)).collect(), page.total))
    })
    .await
}
