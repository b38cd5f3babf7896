//! What a completed dispense does to its request and to that request's activity, wherever it was made.

use uuid::Uuid;

use super::{DeviceDispense, time_out::is_overdue};
use crate::{
    Changes, Facts,
    activity::Activity,
    base::{
        json::reference,
        refusal::{Check, invalid, require},
    },
    device_request::DeviceRequest,
    records::{OUTCOMES, Record, Status, kind},
};

pub const WRONG_DEVICE: &str = "Dispensed device doesn’t match with prescribed device";
pub const WRONG_UNIT: &str = "Dispensed packaging unit doesn’t match with prescribed packaging unit";
pub const TOO_MUCH: &str = "Dispensed quantity exceeds the remaining quantity of the device request";

/// How much may still be dispensed. An imported request may not allow for its imported `dispenses`, so they are counted too.
pub fn left(request: DeviceRequest, dispenses: &[Record]) -> Option<i64> {
    let completed = dispenses.iter().filter(|it| it.state() == Status::Completed && it.is_based_on(request.0.id));
    let counts = completed.map(|dispense| DeviceDispense(&dispense.data).quantity());
    let by_dispenses = request.quantity().map(|ordered| counts.fold(ordered, i64::saturating_sub));
    request.remaining_quantity().into_iter().chain(by_dispenses).min()
}

/// While one pharmacy's dispense is in progress, nobody else may hand the devices over.
pub fn check_is_free(facts: Facts, request: Uuid, dispenses: &[Record], entry: &str) -> Check {
    let holds_it = |it: &Record| it.state() == Status::InProgress && !is_overdue(facts, it) && it.is_based_on(request);
    require(!dispenses.iter().any(holds_it), || invalid(entry, "Other active device dispense already exist."))
}

/// Notes the dispense on both. Reads then show what is left, and the activity as in progress.
pub fn note(
    facts: Facts,
    changes: &mut Changes,
    (id, quantity): (Uuid, i64),
    request: &Record,
    activity: Option<&Record>,
) {
    changes.amend(request, |amendments| _ = amendments.dispensed.insert(id, quantity));
    changes.update(facts, request, []);
    let Some(activity) = activity else { return };
    let is_first = changes.amendments.get(&activity.key()).is_none_or(|amendments| !amendments.has_outcomes());
    if is_first && Activity(activity).state() == Status::Scheduled {
        changes.announce(facts, activity.key(), Status::InProgress.name());
    }
    changes.append(facts, activity, OUTCOMES, reference(kind::DEVICE_DISPENSE.name, id));
}
