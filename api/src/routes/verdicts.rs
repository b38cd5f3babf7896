//! PreQualify and Qualify, which answer at once with a verdict for each program.

use axum::http::Method;
use medevents_medical::{
    access::Ground, activity, base::refusal::not_found, device_dispense::qualify, device_request::order, records::kind,
    registry::PartyChecks::VerifiedAndAlive,
};
use medevents_shared::store::locating::patient_of;
use serde_json::{Value, json};

use super::route::{Gives, Route, under_patient};
use crate::{
    auth::Shown,
    http::{Answer, Call, Reply},
};

const WRITE_REQUEST: &str = "device_request:write";
const READ_REQUEST: &str = "device_request:read";
const WRITE_PLAN: &str = "care_plan:write";

pub fn routes() -> impl Iterator<Item = Route> {
    let routes = [
        Route::new(Method::POST, under_patient("device_requests/prequalify"), prequalify_request)
            .named("device_request.prequalify", "PreQualify: which programs would accept this request")
            .scope(WRITE_REQUEST)
            .takes("Prequalification"),
        Route::new(Method::POST, under_patient("care_plans/{care_plan_id}/activities/prequalify"), prequalify_activity)
            .named("activity.prequalify", "PreQualify: which programs would accept this activity")
            .scope(WRITE_PLAN)
            .takes("ActivityPrequalification"),
        Route::new(Method::POST, "/api/device_requests/{id}/actions/qualify", qualify_request)
            .named("device_request.qualify", "Qualify: which devices a pharmacy may dispense for this request")
            .scope(READ_REQUEST)
            .takes("Qualification"),
    ];
    routes.into_iter().map(|route| route.gives(Gives::List("ProgramVerdict")))
}

fn shown(verdicts: Vec<Value>) -> Shown {
    let valid = verdicts.iter().enumerate().filter(|(_, verdict)| verdict["rejection_reason"].is_null());
    let null_reasons: Vec<_> = valid.map(|(place, _)| format!("/data/{place}/rejection_reason")).collect();
    Ok((Reply::ok(verdicts.into()).with_additions(null_reasons), [Ground::Scope].into()))
}

async fn prequalify_request(call: Call) -> Answer {
    call.traced(WRITE_REQUEST, VerifiedAndAlive, async |caller| {
        let body = call.json().await?;
        call.with_patient(caller, "not found", async |facts, reading| {
            shown(order::prequalify(facts, &mut reading.reader(), &body).await?)
        })
        .await
    })
    .await
}

async fn prequalify_activity(call: Call) -> Answer {
    call.traced(WRITE_PLAN, VerifiedAndAlive, async |caller| {
        let (body, plan) = (call.json().await?, call.id("care_plan_id").ok_or_else(|| not_found("not found"))?);
        call.with_patient(caller, "not found", async |facts, reading| {
            let verdicts = activity::prequalify::run(facts, &mut reading.reader(), plan, &body).await?;
            let (reply, grounds) = shown(verdicts.by_program)?;
            let empty = verdicts.method.is_none().then_some("/urgent");
            Ok((
                reply.with("urgent", json!({"authentication_method_current": verdicts.method})).with_additions(empty),
                grounds,
            ))
        })
        .await
    })
    .await
}

async fn qualify_request(call: Call) -> Answer {
    call.traced(READ_REQUEST, VerifiedAndAlive, async |caller| {
        let (body, services) = (call.json().await?, &call.app.services);
        let asked = qualify::admit(&call.actor(caller).await?, &services.settings.rules, &body)?;
        let id = call.id("id").ok_or_else(qualify::not_found)?;
        let patient = services.db.run(async |db| patient_of(db, &services.keys, (kind::DEVICE_REQUEST, id)).await);
        caller.patient_id = Some(patient.await?.ok_or_else(qualify::not_found)?);
        call.with_patient(caller, "not found", async |facts, reading| {
            shown(qualify::run(facts, &mut reading.reader(), id, &asked).await?)
        })
        .await
    })
    .await
}
