//! The searches that name no patient. Knowing a record's number is the right to read it.

use medevents_medical::{
    Reader,
    access::Ground,
    base::{
        json::Shapes,
        refusal::{conflict, not_found, require},
    },
    finding,
    records::{
        Kind, Status,
        kind::{CARE_PLAN, DEVICE_REQUEST, SERVICE_REQUEST, SPECIMEN},
    },
    registry::PartyChecks,
    search::filters,
};
use medevents_shared::{jobs::direct, store::locating};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    filtering::{criteria, meets, parameters},
    route::{Filter, Gives, Route},
};
use crate::{
    auth::Caller,
    http::{Answer, Call, PAGE_LIMIT, Query, Rejection, Reply},
};

const IMPERSONAL: &str = "service_request:read_impersonal|service_request:impersonal_read";
const ACCESSION: &str = "accession_identifier";

pub fn routes() -> [Route; 5] {
    let with_status = |route: Route, of| route.filters(parameters(&filters::named(of, "status"))).paged(PAGE_LIMIT);
    let by_requisition = |of: &'static Kind, schema, example| {
        let route = Route::get(format!("/api/{}", of.plural), move |call| list(of, call))
            .named(
                format!("{}.find", of.name),
                format!("Find {} by their requisition, with who the patient is", of.plural.replace('_', " ")),
            )
            .scope(of.read_scope)
            .gives(Gives::List(schema));
        with_status(route, of).requires("requisition", Filter::Text, example)
    };
    let of_specimen = Route::get("/api/specimens/{id}/service_requests", requests_of_specimen)
        .named("specimen.requests", "A specimen's service requests, without who the patient is")
        .scope(IMPERSONAL)
        .gives(Gives::List("FoundServiceRequest"));
    [
        by_requisition(DEVICE_REQUEST, "FoundDeviceRequest", medevents_demo::REQUISITION_TO_DISPENSE),
        by_requisition(SERVICE_REQUEST, "FoundServiceRequest", medevents_demo::REQUISITION_OF_REFERRAL),
        by_requisition(CARE_PLAN, "FoundCarePlan", medevents_demo::REQUISITION_OF_PLAN),
        Route::get(format!("/api/specimens/{{{ACCESSION}}}"), specimen)
            .named("specimen.find", "Find a specimen by its accession identifier")
            .scope(SPECIMEN.read_scope)
            .may_conflict()
            .gives(Gives::One("FoundSpecimen")),
        with_status(of_specimen, SERVICE_REQUEST),
    ]
}

async fn list(of: &'static Kind, call: Call) -> Answer {
    let (caller, mut query) = (admitted(&call, of.read_scope).await?, call.query());
    if of == SERVICE_REQUEST {
        query = query.with_default("status", Status::Active.name());
    }
    let (is_wanted, paging) = (by_status(of, &query)?, query.paging(PAGE_LIMIT)?);
    let mut found = find(&call, caller, of, query.required("requisition")?).await?;
    // A find is traced even if the page shows nothing, since it tells a count and lets the user serve a hidden request.
    let mut traced = Vec::from_iter(found.iter().map(|(patient, _)| (*patient, 0)));
    found.retain(|(_, record)| is_wanted(record));
    let total = found.len();
    let (patients, page): (Vec<_>, Vec<_>) = found.into_iter().skip(paging.skipped()).take(paging.size()).unzip();
    traced.extend(patients.into_iter().map(|patient| (patient, 1)));
    call.trace_each(&caller, traced, Ground::Number).await?;
    // A plan has its short form, to which no empty field is added.
    Ok(paging.reply(page.into_iter().map(|it| if of == CARE_PLAN { it } else { call.completed(of.name, it) }), total))
}

async fn specimen(call: Call) -> Answer {
    let caller = admitted(&call, SPECIMEN.read_scope).await?;
    let mut found = find(&call, caller, SPECIMEN, call.path_part(ACCESSION).unwrap_or_default()).await?;
    // Imported identifiers may repeat, and a result must never go to the wrong patient.
    require(found.len() < 2, || conflict("Several specimens have this accession identifier"))?;
    let (patient, specimen) = found.pop().ok_or_else(|| not_found("not found"))?;
    call.trace_each(&caller, [(patient, 1)], Ground::Number).await?;
    Ok(Reply::ok(call.completed(SPECIMEN.name, specimen)))
}

async fn requests_of_specimen(call: Call) -> Answer {
    let (mut caller, query) = (admitted(&call, IMPERSONAL).await?, call.query());
    let (is_wanted, paging) = (by_status(SERVICE_REQUEST, &query)?, query.paging(PAGE_LIMIT)?);
    caller.patient_id = call.patient_of(SPECIMEN).await?;
    let Some((patient, id)) = caller.patient_id.zip(call.id("id")) else { return Ok(paging.reply([], 0)) };
    let read = call.with_patient(&caller, "not found", async |facts, reading| {
        Ok(finding::requests_of_specimen(facts, &mut reading.reader(), id).await?)
    });
    let found = Vec::from_iter(read.await?.into_iter().filter(is_wanted));
    let page = Vec::from_iter(found.iter().skip(paging.skipped()).take(paging.size()).cloned());
    call.trace_each(&caller, [(patient, page.len())], Ground::Number).await?;
    Ok(paging.reply(page.into_iter().map(|it| call.completed(SERVICE_REQUEST.name, it)), found.len()))
}

async fn admitted(call: &Call, scope: &str) -> Result<Caller, Rejection> {
    let caller = call.admit(Some(scope), PartyChecks::Alive).await?;
    call.actor(&caller).await?.check_works_in_an_active_entity()?;
    Ok(caller)
}

/// An imported service request that is `in_progress` counts as active too.
fn by_status(of: &Kind, query: &Query) -> Result<impl Fn(&Value) -> bool + use<>, Rejection> {
    let criteria = criteria(&filters::named(of, "status"), query)?;
    let wants_active = meets(&json!({"status": Status::Active.name()}), &criteria);
    Ok(move |it: &Value| {
        meets(it, &criteria) || (wants_active && Status::of_record(it["status"].text()) == Status::InProgress)
    })
}

/// What the caller is shown of each record with this number, after its patient.
async fn find(call: &Call, caller: Caller, of: &'static Kind, number: &str) -> Result<Vec<(Uuid, Value)>, Rejection> {
    let services = &call.app.services;
    let mut located =
        services.db.run(async |db| locating::by_number(db, &services.keys, caller.user_id, of, number).await).await?;
    located.sort();
    let (is_shared, mut shown) = (located.len() > 1, Vec::new());
    for own in located.chunk_by(|one, other| one.0 == other.0) {
        let (patient, keys) = (own[0].0, &Vec::from_iter(own.iter().map(|(_, id)| (of, *id))));
        let about_patient = Caller { patient_id: Some(patient), ..caller };
        let found = call.with_patient(&about_patient, "not found", async |facts, reading| {
            let rules = async move |reader: &mut Reader<'_>| finding::by_number(facts, reader, keys, is_shared).await;
            Ok(direct::change(reading.database, facts.keys, facts.patient.key, rules).await?)
        });
        match found.await {
            // Records may be imported before their person.
            Err(rejection) if rejection.status() == 404 => {}
            found => shown.extend(found?.into_iter().map(|record| (patient, record))),
        }
    }
    Ok(shown)
}
