//! The console: pages rendered here, which work without scripts. One small script keeps them live.

mod actions;
mod chart;
mod document;
mod layout;
mod pages;
mod sign_in;
mod visit;
mod widgets;

use std::sync::Arc;

use axum::{
    Router,
    http::header::CONTENT_TYPE,
    response::Redirect,
    routing::{MethodRouter, get, post},
};
use medevents_medical::base::refusal::{Refusal, not_found};
use pages::{access, audit, deliveries, discard, failures, inbox, job, jobs, overview, retry, workers};
use visit::{Trouble, Visit};

use crate::App;
pub use document::alone as page_alone;

pub fn router() -> Router<Arc<App>> {
    Router::new()
        .route("/admin", get(overview::page))
        .route("/admin/", get(async || Redirect::permanent("/admin")))
        .route("/admin/sign-in", get(sign_in::page).post(sign_in::submit))
        .route("/admin/sign-out", post(sign_in::sign_out))
        .route("/admin/jobs", get(jobs::page))
        .route("/admin/jobs/{id}", get(job::page))
        .route("/admin/jobs/{id}/retry", post(actions::retry_job))
        .route("/admin/jobs/{id}/discard", post(actions::discard_job))
        .route("/admin/jobs/{id}/reveal", post(job::reveal))
        .route("/admin/failures", get(failures::page))
        .route("/admin/retry", get(retry::page).post(actions::retry_jobs))
        .route("/admin/discard", get(discard::page).post(actions::discard_jobs))
        .route("/admin/deliveries", get(deliveries::page))
        .route("/admin/deliveries/retry", get(retry::deliveries_page).post(actions::retry_deliveries))
        .route("/admin/deliveries/discard", get(discard::deliveries_page).post(actions::discard_deliveries))
        .route("/admin/workers", get(workers::page))
        .route("/admin/workers/pause", post(actions::set_paused))
        .route("/admin/workers/concurrency", post(actions::set_concurrency))
        .route("/admin/access", get(access::page).post(access::trail))
        .route("/admin/audit", get(audit::page))
        .route("/admin/inbox", get(inbox::page))
        .route("/admin/assets/console.css", asset("text/css; charset=utf-8", include_str!("assets/console.css")))
        .route("/admin/assets/console.js", asset("text/javascript; charset=utf-8", include_str!("assets/console.js")))
        .route("/admin/assets/logo.svg", asset("image/svg+xml", include_str!("assets/logo.svg")))
        .route("/admin/{*unknown}", get(async |_: Visit| Trouble::from(not_found("There is no such page"))))
        .method_not_allowed_fallback(async || {
            Trouble::from(Refusal::new(405, "This address cannot be opened that way"))
        })
}

fn asset(media_type: &'static str, content: &'static str) -> MethodRouter<Arc<App>> {
    get(async move || ([(CONTENT_TYPE, media_type)], content))
}
