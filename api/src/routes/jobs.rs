//! A job's URL. Any valid token of the legal entity that made the job may read it.

use axum::http::StatusCode;
use medevents_shared::{refusal::not_found, registry::PartyChecks};

use crate::{
    http::{Answer, Call},
    jobs,
};

pub async fn show(call: Call) -> Answer {
    let caller = call.admit(None, PartyChecks::None).await?;
    let id = call.id("id").ok_or_else(|| not_found("Job not found"))?;
    jobs::show(&call.app, caller.legal_entity_id, id, jobs::requested_wait(&call.headers), StatusCode::OK).await
}
