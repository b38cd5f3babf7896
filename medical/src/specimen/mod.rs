//! A specimen outside an encounter, and what a laboratory does with any specimen.

pub mod cancel;
pub mod create;
pub mod handling;

use serde_json::json;

use crate::{
    Changes, Concept, Facts,
    base::refusal::{Check, invalid, require},
    records::{Record, Status},
};

/// For a specimen that the reference at `path` names.
pub(crate) fn check_available(specimen: &Record, path: &str) -> Check {
    require(specimen.state() == Status::Available, || {
        invalid(format!("{path}.identifier.value"), "Invalid specimen status")
    })
}

fn ended(facts: Facts, specimen: &Record, status: Status, reason: Concept) -> Changes {
    let mut changes = Changes::default();
    changes.update(facts, specimen, [("status", json!(status.name())), ("status_reason", reason.as_given)]);
    changes.announce(facts, specimen.key(), status.name());
    changes
}
