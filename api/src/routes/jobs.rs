//! A job's URL. Any valid token of the legal entity that made the job may read it.

use axum::http::StatusCode;
use medevents_medical::{base::refusal::not_found, registry::PartyChecks};

use super::route::{Gives, Route};
use crate::{
    http::{Answer, Call},
    jobs,
};

pub fn routes() -> [Route; 2] {
    [
        Route::get("/api/jobs/{id}", show).named("job.get", "Get a job, or wait for it").gives(Gives::Job),
        // Some clients follow the link in a 202 as it is, without adding `/api`.
        Route::get("/jobs/{id}", show).named("job.follow_link", "The same, at the link in a 202").gives(Gives::Job),
    ]
}

async fn show(call: Call) -> Answer {
    let caller = call.admit(None, PartyChecks::None).await?;
    let id = call.id("id").ok_or_else(|| not_found("Job not found"))?;
    jobs::show(&call.app, &caller, id, jobs::requested_wait(&call.headers), StatusCode::OK).await
}
