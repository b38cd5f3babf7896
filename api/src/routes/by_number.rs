//! Finds a device request by its requisition. Knowing the number is the right to read it.

use medevents_medical::{Reader, access::Ground, numbers, records::kind::DEVICE_REQUEST, registry::PartyChecks};
use medevents_shared::{jobs::direct, store::locating};

use super::route::{Filter, Gives, Route};
use crate::{
    auth::Caller,
    http::{Answer, Call, Reply},
};

pub fn routes() -> [Route; 1] {
    [Route::get("/api/device_requests", find)
        .named("device_request.find", "Find a device request by its requisition, with who the patient is")
        .scope(DEVICE_REQUEST.read_scope)
        .requires("requisition", Filter::Text, medevents_demo::REQUISITION_TO_DISPENSE)
        .gives(Gives::List("FoundDeviceRequest"))]
}

async fn find(call: Call) -> Answer {
    let caller = call.admit(Some(DEVICE_REQUEST.read_scope), PartyChecks::Alive).await?;
    let (query, services) = (call.query(), &call.app.services);
    let number = query.required("requisition")?;
    call.actor(&caller).await?.check_works_in_an_active_entity()?;
    let located =
        async |db: &mut _| locating::by_number(db, &services.keys, caller.user_id, DEVICE_REQUEST, number).await;

    let mut shown = Vec::new();
    for (patient, id) in services.db.run(located).await? {
        let about_patient = Caller { patient_id: Some(patient), ..caller };
        let found = call.with_patient(&about_patient, "not found", async |facts, reading| {
            let rules = async move |reader: &mut Reader<'_>| numbers::find(facts, reader, (DEVICE_REQUEST, id)).await;
            Ok(direct::change(reading.database, facts.keys, facts.patient.key, rules).await?)
        });
        match found.await {
            // Records may be imported before their person.
            Err(rejection) if rejection.status() == 404 => {}
            found => shown.extend(found?.map(|request| (patient, call.completed(DEVICE_REQUEST.name, request)))),
        }
    }
    let (patients, requests): (_, Vec<_>) = shown.into_iter().unzip();
    call.trace_each(&caller, patients, Ground::Number).await?;
    Ok(Reply::ok(requests.into()))
}
