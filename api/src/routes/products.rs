//! Medical programs and device definitions.

use std::collections::HashMap;

use futures::{Stream, TryStreamExt};
use medevents_medical::{
    base::{json::Shapes, refusal::not_found},
    listings::{
        Stored,
        products::{self, DEFINITION_FILTERS, PROGRAM_ADDITIONS, PROGRAM_FILTERS},
    },
    registry::{Catalog, PartyChecks},
    search::filters,
};
use medevents_shared::store::listings::{current_catalog, entries};
use serde_json::Value;
use uuid::Uuid;

use super::{
    filtering::{criteria, meets, parameters},
    route::{Filter, Gives, Route},
};
use crate::http::{Answer, Call, Query, Rejection, Reply};

const PAGE_LIMIT: usize = 300;
const PROGRAMS: &str = "medical_program:read";
const DEFINITIONS: &str = "device_definition:read";

pub fn routes() -> [Route; 4] {
    let of_program = ("medical_program_id".to_owned(), Filter::Uuid);
    [
        Route::get("/api/medical_programs", list_programs)
            .named("medical_program.list", "List medical programs: the active ones, unless `is_active` is false")
            .scope(PROGRAMS)
            .filters(parameters(PROGRAM_FILTERS))
            .paged(PAGE_LIMIT)
            .gives(Gives::List("MedicalProgram")),
        Route::get("/api/medical_programs/{id}", show_program)
            .named("medical_program.get", "Medical program by id")
            .scope(PROGRAMS)
            .gives(Gives::One("MedicalProgram")),
        Route::get("/api/v2/device_definitions", list_definitions)
            .named("device_definition.list", "List device definitions: the active ones, unless `is_active` is false")
            .scope(DEFINITIONS)
            .filters(parameters(DEFINITION_FILTERS).into_iter().chain([of_program]))
            .paged(PAGE_LIMIT)
            .gives(Gives::List("DeviceDefinition")),
        Route::get("/api/v2/device_definitions/{id}", show_definition)
            .named("device_definition.get", "Device definition by id")
            .scope(DEFINITIONS)
            .gives(Gives::One("DeviceDefinition")),
    ]
}

async fn list_programs(call: Call) -> Answer {
    call.admit(Some(PROGRAMS), PartyChecks::None).await?;
    let query = call.query().with_default("is_active", "true");
    let listed = async |db: &mut _| {
        let programs = entries(db, "medical_program", None).map_ok(|stored| products::program(&stored));
        page_of(programs, PROGRAM_FILTERS, &query).await
    };
    Ok(call.app.services.db.run(listed).await?.with_added_fields(PROGRAM_ADDITIONS))
}

async fn show_program(call: Call) -> Answer {
    let stored = find(&call, PROGRAMS, "medical_program", "Medical program not found").await?;
    Ok(Reply::ok(products::program(&stored)).with_added_fields(PROGRAM_ADDITIONS))
}

async fn list_definitions(call: Call) -> Answer {
    call.admit(Some(DEFINITIONS), PartyChecks::None).await?;
    let (query, services) = (call.query().with_default("is_active", "true"), &call.app.services);
    let program = query.uuid("medical_program_id")?;
    let listed = async |db: &mut _| {
        let mut places = None;
        if let Some(program) = program {
            places = Some(places_in(program, &*current_catalog(db, &services.catalog).await?));
        }
        let ids = places.as_ref().map(|places| places.keys().copied().collect());
        let shown = |stored: Stored| {
            let mut definition = products::definition(&stored);
            if let Some(own) = places.as_mut().zip(stored.data["id"].uuid()).and_then(|(all, id)| all.remove(&id)) {
                definition["program_devices"] = own.into();
            }
            definition
        };
        page_of(entries(db, "device_definition", ids).map_ok(shown), DEFINITION_FILTERS, &query).await
    };
    services.db.run(listed).await
}

/// The program's active devices, by their definition.
fn places_in(program: Uuid, catalog: &Catalog) -> HashMap<Uuid, Vec<Value>> {
    let mut places = HashMap::<_, Vec<_>>::new();
    for device in catalog.program_devices.get(&program).into_iter().flatten().filter(|device| device.is_active) {
        places.entry(device.device_definition_id).or_default().push(products::program_device(device));
    }
    places
}

async fn show_definition(call: Call) -> Answer {
    let stored = find(&call, DEFINITIONS, "device_definition", "Device definition not found").await?;
    Ok(Reply::ok(products::definition(&stored)))
}

pub async fn find(call: &Call, scope: &str, kind: &str, absent: &'static str) -> Result<Stored, Rejection> {
    call.admit(Some(scope), PartyChecks::None).await?;
    let id = call.id("id").ok_or_else(|| not_found(absent))?;
    let found = async |db: &mut _| entries(db, kind, Some(vec![id])).try_collect::<Vec<_>>().await;
    Ok(call.app.services.db.run(found).await?.pop().ok_or_else(|| not_found(absent))?)
}

/// Filters `items` as they stream in, and keeps only the requested page in memory.
async fn page_of(
    mut items: impl Stream<Item = sqlx::Result<Value>> + Unpin,
    filters: &[filters::Filter],
    query: &Query,
) -> Answer {
    let (criteria, paging) = (criteria(filters, query)?, query.paging(PAGE_LIMIT)?);
    let (mut page, mut total) = (Vec::new(), 0);
    while let Some(item) = items.try_next().await? {
        if meets(&item, &criteria) {
            total += 1;
            page.extend((total > paging.skipped() && page.len() < paging.size()).then_some(item));
        }
    }
    Ok(paging.reply(page, total))
}
