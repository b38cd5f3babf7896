//! The admin API: plain JSON, for a bearer token. A console session opens nothing here.

mod access;
mod deliveries;
mod exchange;
mod installation;
mod jobs;

use std::sync::Arc;

use axum::{
    Router,
    routing::{any, get, post},
};
use exchange::Problem;
use medevents_medical::base::refusal::{Refusal, not_found};

use crate::{App, http::Call};

pub fn router() -> Router<Arc<App>> {
    Router::new()
        .route("/admin/api/backlog", get(installation::backlog))
        .route("/admin/api/obstacles", get(installation::obstacles))
        .route("/admin/api/workers", get(installation::workers))
        .route("/admin/api/workers/concurrency", post(installation::set_concurrency))
        .route("/admin/api/operations/{kind}/pause", post(|kind, call| installation::set_paused(kind, call, true)))
        .route("/admin/api/operations/{kind}/resume", post(|kind, call| installation::set_paused(kind, call, false)))
        .route("/admin/api/jobs", get(jobs::jobs))
        .route("/admin/api/jobs/retry", post(jobs::retry_jobs))
        .route("/admin/api/jobs/discard", post(jobs::discard_jobs))
        .route("/admin/api/jobs/{id}", get(jobs::job))
        .route("/admin/api/jobs/{id}/retry", post(jobs::retry_job))
        .route("/admin/api/jobs/{id}/discard", post(jobs::discard_job))
        .route("/admin/api/jobs/{id}/reveal", post(jobs::reveal))
        .route("/admin/api/failures", get(jobs::failures))
        .route("/admin/api/deliveries", get(deliveries::deliveries))
        .route("/admin/api/deliveries/retry", post(deliveries::retry_deliveries))
        .route("/admin/api/deliveries/{id}/retry", post(deliveries::retry_delivery))
        .route("/admin/api/deliveries/discard", post(deliveries::discard_deliveries))
        .route("/admin/api/deliveries/{id}/discard", post(deliveries::discard_delivery))
        .route("/admin/api/access", post(access::trail))
        .route("/admin/api/audit", get(installation::audit))
        .route("/admin/api/inbox", get(deliveries::inbox))
        .route("/admin/api/import", post(installation::import))
        .route("/admin/api/{*unknown}", any(async |_: Call| Problem::from(not_found("No such route"))))
        .method_not_allowed_fallback(async |_: Call| {
            Problem::from(Refusal::new(405, "This route does not take that method"))
        })
}
