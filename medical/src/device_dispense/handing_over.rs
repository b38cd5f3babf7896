//! What a completed dispense does to its request and to that request's activity, wherever it was made.

use uuid::Uuid;

use super::{DeviceDispense, time_out::is_overdue};
use crate::{
    Changes, Facts,
    activity::add_outcome,
    base::refusal::{Check, invalid, require},
    device_request::DeviceRequest,
    records::{Key, Record, Status, kind},
};

pub const WRONG_DEVICE: &str = "Dispensed device doesn’t match with prescribed device";
pub const WRONG_UNIT: &str = "Dispensed packaging unit doesn’t match with prescribed packaging unit";
pub const TOO_MUCH: &str = "Dispensed quantity exceeds the remaining quantity of the device request";

/// How much may still be dispensed. An imported request may not allow for its imported `dispenses`, so they are counted too.
pub fn left(request: DeviceRequest, dispenses: &[Record]) -> Option<i64> {
    let completed = dispenses.iter().filter(|it| it.state() == Status::Completed && it.is_based_on(request.0.key()));
    let counts = completed.map(|dispense| DeviceDispense(&dispense.data).quantity());
    let by_dispenses = request.quantity().map(|ordered| counts.fold(ordered, i64::saturating_sub));
    request.remaining_quantity().into_iter().chain(by_dispenses).min()
}

/// While one pharmacy's dispense is in progress, nobody else may hand the devices over. One that was made here is freed only
/// by its time-out, which waits for a Complete that was accepted in time.
pub fn check_is_free(facts: Facts, request: Key, dispenses: &[Record], entry: &str) -> Check {
    let holds_it = |it: &Record| {
        it.state() == Status::InProgress && (it.is_made_here || !is_overdue(facts, it)) && it.is_based_on(request)
    };
    require(!dispenses.iter().any(holds_it), || invalid(entry, "Other active device dispense already exist."))
}

/// Notes the dispense on its request and that one's activity. Reads then show what is left, the request as completed once
/// nothing is, and the activity as in progress. `stored` has the request's earlier dispenses.
pub fn note(
    facts: Facts,
    changes: &mut Changes,
    (id, quantity): (Uuid, i64),
    (request, stored): (DeviceRequest, &[Record]),
    activity: Option<&Record>,
) {
    if let Some(activity) = activity {
        add_outcome(facts, changes, activity, (kind::DEVICE_DISPENSE, id));
    }
    let mut is_used_up = false;
    let is_first = !changes.amendments.contains_key(&request.0.key());
    changes.amend(request.0, |amendments| {
        is_first.then(|| amendments.count(left(request, stored)));
        amendments.used.insert(id, quantity);
        is_used_up = amendments.usable == Some(amendments.all_used());
    });
    changes.update(facts, request.0, []);
    if is_used_up {
        changes.announce(facts, request.0.key(), Status::Completed.name());
    }
}
