//! PreQualify, the one operation on device requests that answers at once.

use axum::http::Method;
use medevents_medical::{device_request::order, registry::PartyChecks};

use super::route::{Gives, Route, under_patient};
use crate::http::{Answer, Call, Reply};

const WRITE: &str = "device_request:write";

pub fn routes() -> [Route; 1] {
    [Route::new(Method::POST, under_patient("device_requests/prequalify"), prequalify)
        .named("device_request.prequalify", "PreQualify: which programs would accept this request")
        .scope(WRITE)
        .takes("Prequalification")
        .gives(Gives::List("ProgramVerdict"))]
}

async fn prequalify(call: Call) -> Answer {
    let caller = call.admit(Some(WRITE), PartyChecks::VerifiedAndAlive).await?;
    let body = call.json().await?;
    call.with_patient(&caller, "not found", async |facts, reading| {
        let verdicts = order::prequalify(facts, &mut reading.reader(), &body).await?;
        let valid = verdicts.iter().enumerate().filter(|(_, verdict)| verdict["rejection_reason"].is_null());
        let null_reasons: Vec<_> = valid.map(|(place, _)| format!("/data/{place}/rejection_reason")).collect();
        Ok(Reply::ok(verdicts.into()).with_additions(null_reasons))
    })
    .await
}
