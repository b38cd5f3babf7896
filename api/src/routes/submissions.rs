//! The routes that make a job. They check only what must be known before a 202.

use std::sync::LazyLock;

use axum::http::{Method, StatusCode};
use chrono::Utc;
use medevents_medical::{
    Body, OPERATIONS, Operation,
    base::{
        refusal::{Check, Refusal, general, not_found, require},
        schema::{Schema, open_object, required},
    },
    registry::PartyChecks,
};
use medevents_shared::{
    jobs::{
        accepting::NewJob,
        content::{PLAN, SealedRequest, swap_patient},
    },
    telemetry,
};
use serde_json::{Value, json};
use uuid::Uuid;

use super::route::{Gives, Route, under_patient};
use crate::{
    http::{Answer, Call, Rejection},
    jobs::{self, Accepted, SandboxHeader},
};

/// Allows unknown fields, because clients add keys such as `signed_data_encoding`.
pub static SIGNED_BODY: LazyLock<Schema> = LazyLock::new(|| open_object([required("signed_data", Schema::Text)]));

pub fn routes() -> impl Iterator<Item = Route> {
    OPERATIONS.iter().flat_map(|&operation| {
        let route = |method: &Method, name: String| {
            let path =
                if operation.names_its_patient() { under_patient(operation.path) } else { operation.path.to_owned() };
            Route::new(method.clone(), path, |call| accept(operation, call))
                .named(name, operation.summary)
                .scope(operation.scope)
                .gives(Gives::NewJob(operation.body))
        };
        let by_other =
            |method: &Method| route(method, format!("{}_by_{}", operation.kind, method.as_str().to_lowercase()));
        [route(&operation.method, operation.kind.to_owned())]
            .into_iter()
            .chain(operation.other_method.as_ref().map(by_other))
    })
}

async fn accept(operation: &'static Operation, call: Call) -> Answer {
    let mut caller = call.admit(Some(operation.scope), PartyChecks::VerifiedAndAlive).await?;
    let (payload, mut unsigned) = payload(operation.body, &call).await?;
    leaves_room_to_cancel(operation, &call, payload.len())?;
    if !operation.names_its_patient() {
        caller.patient_id = Some(call.patient_of_referral().await?);
    }
    let parties = caller.parties(operation.no_patient)?;
    let id_in_path = |name| call.id(name).ok_or_else(|| not_found("not found"));
    let record_id = operation.path.contains("{id}").then(|| id_in_path("id")).transpose()?;
    if operation.names_a_plan() {
        unsigned = Some(json!({PLAN: id_in_path(PLAN)?}));
    }

    let sandbox_header = match call.app.sandbox {
        Some(_) => SandboxHeader::requested(&call.headers)?,
        None => SandboxHeader::default(),
    };

    let ids = [parties.user_id, parties.legal_entity_id, parties.patient_id, record_id.unwrap_or_default()]
        .map(Uuid::into_bytes);
    let unsigned_text = unsigned.as_ref().map(Value::to_string);
    let mut parts = vec![operation.kind.as_bytes(), ids.as_flattened(), &payload];
    parts.extend(unsigned_text.as_ref().map(String::as_bytes));
    let (id, accepted_at, keys) = (Uuid::now_v7(), Utc::now(), &call.app.services.keys);
    let request = SealedRequest::new(keys, id, parties.patient_id, &payload, unsigned.as_ref())?;
    let job = NewJob {
        id,
        operation,
        user_id: parties.user_id,
        legal_entity_id: parties.legal_entity_id,
        record_id: swap_patient(record_id, parties.patient_id, request.patient),
        request_id: call.request_id.clone(),
        trace_parent: telemetry::trace_parent(),
        accepted_at,
        eta: None,
        fingerprint: keys.fingerprint(&parts),
        idempotency_key: call.idempotency_key()?.map(|key| keys.idempotency_key(key)),
        not_before: sandbox_header.delay.map(|delay| accepted_at + delay),
        must_fault: sandbox_header.faults,
        request,
    };
    drop(payload);
    let accepted = call.app.intake.accept(job).await?;

    let (app, wait) = (call.app.clone(), jobs::requested_wait(&call.headers));
    // Frees a large body's permit before the wait for the job.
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

/// The job's payload, and any unsigned fields that came beside it.
async fn payload(declared: Body, call: &Call) -> Result<(Vec<u8>, Option<Value>), Rejection> {
    match declared {
        Body::Signed(_) | Body::PartlySigned { .. } => {
            let mut body = call.json().await?;
            SIGNED_BODY.check(&body)?;
            let unsigned = match declared {
                Body::PartlySigned { unsigned, .. } => unsigned.found_in(&body)?,
                _ => None,
            };
            Ok((serde_json::from_value::<String>(body["signed_data"].take())?.into_bytes(), unsigned))
        }
        Body::Plain(_) => {
            let body = call.json().await?;
            open_object([]).check(&body)?;
            Ok((serde_json::to_vec(&body)?, None))
        }
        Body::Ignored => Ok((Vec::new(), None)),
    }
}

/// Keeps a package 5% under the body limit. It is cancelled by sending it again with longer statuses and a reason, and
/// that must fit too.
fn leaves_room_to_cancel(operation: &Operation, call: &Call, bytes: usize) -> Check {
    let most = call.app.services.settings.api.max_body_bytes / 20 * 19;
    require(!operation.kind.ends_with("_package.submit") || bytes <= most, || {
        Refusal::new(413, general!("The signed package is larger than {most} bytes, and could never be cancelled"))
    })
}
