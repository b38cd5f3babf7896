//! Every route.

mod approvals;
mod device_requests;
mod health;
mod inbox;
mod jobs;
mod records;
pub mod submissions;

use std::sync::Arc;

use axum::{
    Router,
    routing::{get, on, patch, post},
};
use medevents_shared::{
    access::ShortList,
    records::kind,
    refusal::{Refusal, not_found},
};

use crate::{
    App,
    http::{Call, Rejection},
};

const PATIENT: &str = "/api/patients/{patient_id}";

pub fn router() -> Router<Arc<App>> {
    let under_patient = |path: &str| format!("{PATIENT}/{path}");
    let mut router = Router::new()
        .route("/health/live", get(health::live))
        .route("/health/ready", get(health::ready))
        .route("/api/jobs/{id}", get(jobs::show))
        // The link in a 202, which some clients request as it stands.
        .route("/jobs/{id}", get(jobs::show))
        .route("/api/sandbox/inbox", get(inbox::list))
        .route(&under_patient("device_requests"), get(device_requests::list))
        .route(&under_patient("device_requests/prequalify"), post(device_requests::prequalify))
        .route(&under_patient("approvals"), get(approvals::list))
        .route(&under_patient("approvals/{id}"), get(approvals::show).merge(patch(approvals::verify)));
    for submission in submissions::ALL {
        router = router.route(&under_patient(submission.path), on(submission.method, |call| submission.accept(call)));
    }
    for &kind in kind::ALL {
        router = router.route(&under_patient(&records::path(kind)), get(|call| records::show(kind, call)));
    }
    for list in ShortList::ALL {
        router =
            router.route(&under_patient(&records::short_list_path(list)), get(|call| records::short_list(list, call)));
    }
    router.fallback(|_: Call| async { Rejection::from(not_found("No such route")) }).method_not_allowed_fallback(
        |_: Call| async { Rejection::from(Refusal::new(405, "This route does not take that method")) },
    )
}
