//! The routes that make a job. They check only what must be known before a 202.

use std::sync::LazyLock;

use axum::http::{Method, StatusCode};
use chrono::Utc;
use medevents_shared::{
    refusal::not_found,
    registry::PartyChecks,
    schema::{Schema, open_object, required},
    telemetry,
};
use uuid::Uuid;

use super::route::{Gives, Route, under_patient};
use crate::{
    http::{Answer, Call, Rejection, Reply},
    jobs::{self, Accepted, NewJob},
};

pub struct Submission {
    /// As the worker's operation names itself.
    pub kind: &'static str,
    summary: &'static str,
    pub method: Method,
    /// Under the patient's path.
    pub path: &'static str,
    pub scope: &'static str,
    party_checks: PartyChecks,
    pub body: Body,
    no_patient: &'static str,
}

#[derive(Clone, Copy)]
pub enum Body {
    /// With the name of the signed content's schema.
    Signed(&'static str),
    /// A plain JSON object, with the name of its schema. Each makes a job of its own, even if it repeats a pending one.
    Plain(&'static str),
    Ignored,
}

pub const ALL: &[Submission] = &[
    Submission {
        kind: "device_request.create",
        summary: "Create Device request",
        method: Method::POST,
        path: "device_requests",
        scope: "device_request:write",
        party_checks: PartyChecks::VerifiedAndAlive,
        body: Body::Signed("NewDeviceRequest"),
        no_patient: "not found",
    },
    Submission {
        kind: "device_request.mark_in_error",
        summary: "Mark in error Device request",
        method: Method::PATCH,
        path: "device_requests/{id}/actions/mark_in_error",
        scope: "device_request:mark_in_error",
        party_checks: PartyChecks::None,
        body: Body::Signed("DeviceRequestInError"),
        no_patient: "not found",
    },
    Submission {
        kind: "composition.mark_in_error",
        summary: "Mark in error Composition",
        method: Method::PATCH,
        path: "compositions/{id}/actions/mark_in_error",
        scope: "composition:mark_in_error",
        party_checks: PartyChecks::VerifiedAndAlive,
        body: Body::Signed("CompositionInError"),
        no_patient: "not found",
    },
    Submission {
        kind: "encounter_package.cancel",
        summary: "Cancel encounter package",
        method: Method::PATCH,
        path: "encounter_package",
        scope: "encounter:cancel",
        party_checks: PartyChecks::Verified,
        body: Body::Signed("EncounterPackageInError"),
        no_patient: "Patient not found",
    },
    Submission {
        kind: "approval.create",
        summary: "Create approval",
        method: Method::POST,
        path: "approvals",
        scope: "approval:create",
        party_checks: PartyChecks::None,
        body: Body::Plain("NewApproval"),
        no_patient: "Person is not found",
    },
    Submission {
        kind: "approval.resend",
        summary: "Resend an approval's SMS",
        method: Method::PATCH,
        path: "approvals/{id}/actions/resend",
        scope: "approval:create",
        party_checks: PartyChecks::None,
        body: Body::Ignored,
        no_patient: "Person not found",
    },
    Submission {
        kind: "approval.cancel",
        summary: "Cancel an approval",
        method: Method::PATCH,
        path: "approvals/{id}/actions/cancel",
        scope: "approval:cancel",
        party_checks: PartyChecks::None,
        body: Body::Ignored,
        no_patient: "Person is not found",
    },
];

/// Open, because clients add keys such as `signed_data_encoding`.
pub static SIGNED_BODY: LazyLock<Schema> = LazyLock::new(|| open_object([required("signed_data", Schema::Text)]));

pub fn routes() -> impl Iterator<Item = Route> {
    ALL.iter().map(|submission| {
        Route::new(submission.method.clone(), under_patient(submission.path), |call| submission.accept(call))
            .named(submission.kind, submission.summary)
            .scope(submission.scope)
            .gives(Gives::NewJob(submission.body))
    })
}

impl Submission {
    pub async fn accept(&self, call: Call) -> Answer {
        let caller = call.admit(Some(self.scope), self.party_checks).await?;
        let payload = self.payload(&call).await?;
        let parties = caller.parties(self.no_patient)?;
        let record_id =
            self.path.contains("{id}").then(|| call.id("id").ok_or_else(|| not_found("not found"))).transpose()?;

        let ids = [parties.user_id, parties.legal_entity_id, parties.patient_id, record_id.unwrap_or_default()]
            .map(Uuid::into_bytes);
        let job = NewJob {
            id: Uuid::now_v7(),
            kind: self.kind,
            parties,
            record_id,
            request_id: call.request_id.clone(),
            trace_parent: telemetry::trace_parent(),
            accepted_at: Utc::now(),
            fingerprint: call.app.services.keys.fingerprint(&[self.kind.as_bytes(), ids.as_flattened(), &payload]),
            joins_repeats: !matches!(self.body, Body::Plain(_)),
            payload,
        };
        let accepted = call.app.intake.accept(job, call.idempotency_key()?).await?;

        let (app, wait) = (call.app.clone(), jobs::requested_wait(&call.headers));
        // A large body's share of memory is not kept while waiting.
        drop(call);
        match accepted {
            Accepted::Repeat(id) => jobs::show(&app, caller.legal_entity_id, id, wait, StatusCode::OK).await,
            Accepted::Job { id, eta } => {
                let promise = Reply::new(StatusCode::ACCEPTED, jobs::pending(id, eta));
                if wait.is_zero() {
                    return Ok(promise);
                }
                // The job is committed, so trouble while waiting must not look like a failed submit.
                Ok(jobs::show(&app, caller.legal_entity_id, id, wait, StatusCode::ACCEPTED).await.unwrap_or(promise))
            }
        }
    }

    async fn payload(&self, call: &Call) -> Result<Vec<u8>, Rejection> {
        match self.body {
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
}
