//! The fictitious world that `dev` loads, and requests that work in it. The OpenAPI document shows them as examples.

mod chart;
mod copies;
mod dispensing;
mod examples;
mod journey;
mod members;
mod parts;
mod patients;
mod planning;
mod records;
mod reference_data;
mod referring;
mod spare_referrals;
mod spares;
pub mod world;

use std::sync::LazyLock;

pub use chart::Chart;
pub use copies::PatientCopy;
pub use examples::Example;
pub use patients::PATIENTS;
pub use reference_data::dictionaries;
use serde_json::Value;
pub use spare_referrals::REQUISITION_OF_REFERRAL;
pub use spares::{REQUISITION_OF_PLAN, REQUISITION_TO_DISPENSE};
use uuid::Uuid;

/// The whole world, as import entries.
pub fn entries() -> Vec<Value> {
    [registries(), patients::entries()].concat()
}

/// All but the patients.
pub fn registries() -> Vec<Value> {
    [world::entries(), reference_data::entries()].concat()
}

/// The first patient's composition that names a record of each kind.
pub fn composition_of_everything() -> Uuid {
    Chart::DOCUMENTED.id(patients::COMPOSITION_OF_EVERYTHING)
}

/// The first patient's record on which to try `operation`, where the first record of its kind would be refused, or
/// would be spoiled for other examples. `plural` is the step of the path before the id.
pub fn record_for(operation: &str, plural: &str) -> Option<Uuid> {
    Some(Chart::DOCUMENTED.id(match (operation, plural) {
        ("episode.close" | "episode.cancel", _) => patients::EPISODE_WITHOUT_ENCOUNTERS,
        ("device_request.complete", _) => records::REQUEST_WITHOUT_QUANTITY,
        ("device_request.qualify", _) => spares::REQUEST_TO_QUALIFY,
        ("care_plan.cancel", _) => spares::PLAN_TO_CANCEL,
        ("care_plan.complete", _) => spares::PLAN_TO_COMPLETE,
        ("activity.cancel", "activities") => spares::ACTIVITY_TO_CANCEL,
        ("activity.complete", "activities") => spares::ACTIVITY_TO_COMPLETE,
        ("device_dispense.complete" | "device_dispense.stop", _) => spares::NEW_DISPENSE,
        ("device_dispense.mark_in_error", _) => spares::STOPPED_DISPENSE,
        ("service_request.recall", "service_requests") => spare_referrals::TO_RECALL,
        ("service_request.cancel", "service_requests") => spare_referrals::TO_CANCEL,
        ("service_request.use" | "service_request.qualify", "service_requests") => spare_referrals::TO_USE,
        ("service_request.process", "service_requests") => spare_referrals::TO_PROCESS,
        ("service_request.release", "service_requests") => spare_referrals::TO_RELEASE,
        ("service_request.complete", "service_requests") => spare_referrals::TO_COMPLETE,
        ("procedure.cancel", "procedures") => spare_referrals::PROCEDURE_TO_CANCEL,
        ("specimen.process" | "specimen.requests", "specimens") => spare_referrals::SPECIMEN_TO_PROCESS,
        ("specimen.reject", "specimens") => spare_referrals::SPECIMEN_TO_REJECT,
        ("specimen.invalidate", "specimens") => spare_referrals::SPECIMEN_TO_INVALIDATE,
        ("specimen.cancel", "specimens") => spare_referrals::SPECIMEN_TO_CANCEL,
        _ => return None,
    }))
}

/// The data of the first patient's first entry of a kind.
pub fn first_of(kind: &str) -> Option<&'static Value> {
    static ENTRIES: LazyLock<Vec<Value>> = LazyLock::new(patients::entries);
    ENTRIES.iter().find(|entry| entry["kind"] == kind).map(|entry| &entry["data"])
}
