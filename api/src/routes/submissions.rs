//! The routes that make a job. They check only what must be known before a 202.

use std::sync::LazyLock;

use axum::http::StatusCode;
use chrono::Utc;
use medevents_shared::{
    medical::{Body, Declaration, OPERATIONS},
    refusal::not_found,
    schema::{Schema, open_object, required},
    telemetry,
};
use uuid::Uuid;

use super::route::{Gives, Route, under_patient};
use crate::{
    http::{Answer, Call, Rejection},
    jobs::{self, Accepted, NewJob},
};

/// Open, because clients add keys such as `signed_data_encoding`.
pub static SIGNED_BODY: LazyLock<Schema> = LazyLock::new(|| open_object([required("signed_data", Schema::Text)]));

pub fn routes() -> impl Iterator<Item = Route> {
    OPERATIONS.iter().map(|&operation| {
        Route::new(operation.method.clone(), under_patient(operation.path), |call| accept(operation, call))
            .named(operation.kind, operation.summary)
            .scope(operation.scope)
            .gives(Gives::NewJob(operation.body))
    })
}

async fn accept(operation: &Declaration, call: Call) -> Answer {
    let caller = call.admit(Some(operation.scope), operation.party_checks).await?;
    let payload = payload(operation.body, &call).await?;
    let parties = caller.parties(operation.no_patient)?;
    let record_id =
        operation.path.contains("{id}").then(|| call.id("id").ok_or_else(|| not_found("not found"))).transpose()?;

    let ids = [parties.user_id, parties.legal_entity_id, parties.patient_id, record_id.unwrap_or_default()]
        .map(Uuid::into_bytes);
    let job = NewJob {
        id: Uuid::now_v7(),
        kind: operation.kind,
        parties,
        record_id,
        request_id: call.request_id.clone(),
        trace_parent: telemetry::trace_parent(),
        accepted_at: Utc::now(),
        fingerprint: call.app.services.keys.fingerprint(&[operation.kind.as_bytes(), ids.as_flattened(), &payload]),
        joins_repeats: !matches!(operation.body, Body::Plain(_)),
        payload,
    };
    let accepted = call.app.intake.accept(job, call.idempotency_key()?).await?;

    let (app, wait) = (call.app.clone(), jobs::requested_wait(&call.headers));
    // A large body's share of memory is not kept while waiting.
    drop(call);
    match accepted {
        Accepted::Repeat(id) => jobs::show(&app, &caller, id, wait, StatusCode::OK).await,
        Accepted::Job { id, eta } => {
            let promise = jobs::pending(StatusCode::ACCEPTED, id, eta);
            if wait.is_zero() {
                return Ok(promise);
            }
            // The job is committed, so trouble while waiting must not look like a failed submit.
            Ok(jobs::show(&app, &caller, id, wait, StatusCode::ACCEPTED).await.unwrap_or(promise))
        }
    }
}

async fn payload(body: Body, call: &Call) -> Result<Vec<u8>, Rejection> {
    match body {
        Body::Signed(_) => {
            let mut body = call.json().await?;
            SIGNED_BODY.check(&body)?;
            Ok(serde_json::from_value::<String>(body["signed_data"].take())?.into_bytes())
        }
        Body::Plain(_) => {
            let body = call.json().await?;
            open_object([]).check(&body)?;
            Ok(serde_json::to_vec(&body)?)
        }
        Body::Ignored => Ok(Vec::new()),
    }
}
