//! PreQualify and Qualify, which answer at once with a verdict for each program.

use axum::http::Method;
use medevents_medical::{
    Verdicts, access::Ground, activity, base::refusal::not_found, device_dispense::qualify, device_request::order,
    records::kind, registry::PartyChecks::VerifiedAndAlive, service_request,
};
use serde_json::{Value, json};

use super::route::{Gives, Route, under_patient};
use crate::{
    auth::Shown,
    http::{Answer, Call, Reply},
};

const WRITE_REQUEST: &str = "device_request:write";
const READ_REQUEST: &str = "device_request:read";
const WRITE_REFERRAL: &str = "service_request:write";
const USE_REFERRAL: &str = "service_request:use";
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
        Route::new(Method::POST, under_patient("service_requests/prequalify"), prequalify_referral)
            .named("service_request.prequalify", "PreQualify: which programs would accept this service request")
            .scope(WRITE_REFERRAL)
            .takes("ServicePrequalification"),
        Route::new(Method::POST, "/api/service_requests/{id}/actions/qualify", qualify_referral)
            .named("service_request.qualify", "Qualify: under which programs this service request may be served")
            .scope(USE_REFERRAL)
            .takes("ServiceQualification"),
    ];
    routes.into_iter().map(|route| route.gives(Gives::List("ProgramVerdict")))
}

fn shown(verdicts: Vec<Value>) -> Shown {
    let valid = verdicts.iter().enumerate().filter(|(_, verdict)| verdict["rejection_reason"].is_null());
    let null_reasons: Vec<_> = valid.map(|(place, _)| format!("/data/{place}/rejection_reason")).collect();
    Ok((Reply::ok(verdicts.into()).with_additions(null_reasons), [Ground::Scope].into()))
}

fn shown_with_method(Verdicts { by_program, method }: Verdicts) -> Shown {
    let ((reply, grounds), empty) = (shown(by_program)?, method.is_none().then_some("/urgent"));
    Ok((reply.with("urgent", json!({"authentication_method_current": method})).with_additions(empty), grounds))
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
            shown_with_method(activity::prequalify::run(facts, &mut reading.reader(), plan, &body).await?)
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
        caller.patient_id = Some(call.patient_of(kind::DEVICE_REQUEST).await?.ok_or_else(qualify::not_found)?);
        call.with_patient(caller, "not found", async |facts, reading| {
            shown(qualify::run(facts, &mut reading.reader(), id, &asked).await?)
        })
        .await
    })
    .await
}

async fn prequalify_referral(call: Call) -> Answer {
    call.traced(WRITE_REFERRAL, VerifiedAndAlive, async |caller| {
        let body = call.json().await?;
        call.with_patient(caller, "not found", async |facts, reading| {
            shown_with_method(service_request::order::prequalify(facts, &mut reading.reader(), &body).await?)
        })
        .await
    })
    .await
}

async fn qualify_referral(call: Call) -> Answer {
    call.traced(USE_REFERRAL, VerifiedAndAlive, async |caller| {
        let (body, id) = (call.json().await?, call.id("id").unwrap_or_default());
        caller.patient_id = Some(call.patient_of_referral().await?);
        call.with_patient(caller, "not found", async |facts, reading| {
            shown(service_request::qualify::run(facts, &mut reading.reader(), id, &body).await?)
        })
        .await
    })
    .await
}
