//! Makes a fresh sandbox patient, so that a test can have one to itself.

use std::{io::Cursor, sync::LazyLock};

use axum::http::{Method, StatusCode};
use medevents_demo::{PATIENTS, PatientCopy};
use medevents_medical::base::{
    refusal::{Failure, general, invalid},
    schema::{Schema, object, optional},
};
use medevents_shared::store::import::import;
use serde_json::{Value, json};

use super::admit;
use crate::{
    http::{Answer, Call, Reply},
    routes::route::{Gives, Route},
};

pub static NEW_PATIENT: LazyLock<Schema> =
    LazyLock::new(|| object([optional("like", Schema::LeftToRule("integer")), optional("empty", Schema::Boolean)]));

pub fn route() -> Route {
    Route::new(Method::POST, "/api/sandbox/patients", create)
        .named("sandbox.create_patient", "Make a fresh copy of a sandbox patient, with all their records or with none")
        .may_take("NewSandboxPatient")
        .gives(Gives::Created("SandboxPatient"))
}

async fn create(call: Call) -> Answer {
    let ((sandbox, _), services) = (admit(&call).await?, &call.app.services);
    let wanted = call.optional_json().await?;
    NEW_PATIENT.check(&wanted)?;
    let _turn = sandbox.importing.lock().await;
    let copy = loop {
        let copy = copy_as(&wanted)?;
        if !call.app.gate.knows_patient(copy.chart.patient()).await? {
            break copy;
        }
    };
    import(services, Cursor::new(serde_json::to_vec(&copy.entries)?), false).await?;
    Ok(Reply::new(StatusCode::CREATED, json!({"id": copy.chart.patient(), "records": copy.ids()})))
}

fn copy_as(wanted: &Value) -> Result<PatientCopy, Failure> {
    let number = if wanted["like"].is_null() { Some(1) } else { wanted["like"].as_u64() };
    let copy = number.and_then(|number| PatientCopy::like(number.try_into().ok()?));
    let copy = copy.ok_or_else(|| invalid("$.like", general!("expected a whole number from 1 to {PATIENTS}")))?;
    Ok(if wanted["empty"] == true { copy.without_records() } else { copy })
}
