//! A dispense that names a device request uses that request's quantity.

use std::collections::HashMap;

use super::{
    findings::Findings,
    submission::{Submission, dispenses_on_requests},
};
use crate::{
    Changes,
    base::{
        json::reference,
        refusal::{Check, conflict, invalid, require},
        time::day_of,
    },
    device_dispense::{Detail, DeviceDispense},
    device_request::DeviceRequest,
    encounter_package::Member,
    legal_entity::NOT_ALLOWED,
    product::Product,
    records::{Key, OUTCOMES, Record, Status},
};

pub fn check(submission: &Submission, findings: &mut Findings) {
    let mut taken = HashMap::<Key, i64>::new();
    for (dispense, request) in dispenses_on_requests(&submission.members) {
        let so_far = taken.entry(request).or_default();
        *so_far = so_far.saturating_add(DeviceDispense(dispense.data).quantity());
        findings.note(fills(submission, dispense, request, *so_far));
    }
}

/// `taken` is what this dispense and the package's earlier ones take of the request.
fn fills(submission: &Submission, dispense: Member, key: Key, taken: i64) -> Check {
    // A hidden request counts as not found, or the answer would tell what it orders.
    let request = submission.unhidden(key).map(DeviceRequest);
    let request =
        request.ok_or_else(|| invalid(dispense.path("based_on.identifier.value"), "Device request not found"))?;
    // Under a program the patient collects the device with a code, which a package has no place for.
    let ours = submission.facts.actor.legal_entity_id;
    let needs_no_code = request.program().is_none() || request.requester_legal_entity() == Some(ours);
    require(needs_no_code && request.may_be_performed_by(ours), || conflict(NOT_ALLOWED))?;
    require(request.0.state() == Status::Active, || conflict("Device request is not active"))?;
    require(
        DeviceDispense(dispense.data).handed_over_at().is_none_or(|at| request.may_be_dispensed_on(day_of(at))),
        || invalid(dispense.path("when_handed_over"), "Invalid dispense period"),
    )?;
    for (index, detail) in DeviceDispense(dispense.data).details().enumerate() {
        let refuse = |field, message| invalid(dispense.path(&format!("details[{index}]{field}")), message);
        require(is_ordered(submission, request, detail), || {
            refuse("", "Dispensed device doesn’t match with prescribed device")
        })?;
        require(request.admits_unit(detail.unit()), || {
            refuse(".quantity.code", "Dispensed packaging unit doesn’t match with prescribed packaging unit")
        })?;
    }
    require(left(submission, request).is_none_or(|left| taken <= left), || {
        invalid(dispense.path("details"), "Dispensed quantity exceeds the remaining quantity of the device request")
    })
}

/// A detail that names no device means the one that was ordered.
fn is_ordered(submission: &Submission, request: DeviceRequest, detail: Detail) -> bool {
    let product = match detail.device() {
        Some(device) => submission.unhidden_data(device).map(|it| Product::stored(&it["definition"], &it["type"])),
        None => Some(detail.product()),
    };
    product.is_some_and(|product| !product.is_named() || request.product().matches(submission.facts.catalog, &product))
}

/// An imported request may not allow for its imported dispenses, so they are counted too.
fn left(submission: &Submission, request: DeviceRequest) -> Option<i64> {
    let is_its_own = |dispense: &&Record| {
        dispense.state() == Status::Completed && DeviceDispense(&dispense.data).is_based_on(request.0.id)
    };
    let counts =
        submission.stored_dispenses.iter().filter(is_its_own).map(|dispense| DeviceDispense(&dispense.data).quantity());
    let by_dispenses = request.quantity().map(|ordered| counts.fold(ordered, i64::saturating_sub));
    request.remaining_quantity().into_iter().chain(by_dispenses).min()
}

/// Notes each dispense on its request, and on that request's activity. Reads then show what is left, and the statuses.
pub fn add_to_requests(submission: &Submission, changes: &mut Changes) {
    let (facts, mut taken) = (submission.facts, HashMap::<Key, i64>::new());
    for (dispense, key) in dispenses_on_requests(&submission.members) {
        let Some(request) = submission.stored(key).map(DeviceRequest) else { continue };
        changes.amend(request.0, |amendments| {
            _ = amendments.dispensed.insert(dispense.id, DeviceDispense(dispense.data).quantity())
        });
        changes.update(facts, request.0, []);
        if let Some(activity) = request.activity().and_then(|key| submission.stored(key)) {
            changes.append(facts, activity, OUTCOMES, reference(dispense.kind.name, dispense.id));
        }
        let so_far = taken.entry(key).or_default();
        *so_far = so_far.saturating_add(DeviceDispense(dispense.data).quantity());
        if request.remaining_quantity() == Some(*so_far) {
            changes.announce(facts, key, Status::Completed.name());
        }
    }
}
