//! A dispense that names a device request uses that request's quantity.

use std::collections::HashMap;

use crate::members::{Findings, Member, Submission, dispenses_on_requests};
use crate::{
    Changes,
    base::{
        refusal::{Check, conflict, invalid, require},
        time::day_of,
    },
    device_dispense::{
        Detail, DeviceDispense,
        handing_over::{self, TOO_MUCH, WRONG_DEVICE, WRONG_UNIT},
    },
    device_request::DeviceRequest,
    legal_entity::NOT_ALLOWED,
    product::Product,
    records::{Key, Status},
};

pub fn check(submission: &Submission, findings: &mut Findings) {
    let mut taken = HashMap::<Key, i64>::new();
    for (dispense, request) in dispenses_on_requests(&submission.given.members) {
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
    let based_on = dispense.path("based_on.identifier.value");
    handing_over::check_is_free(submission.facts, key, &submission.stored_dispenses, &based_on)?;
    require(
        DeviceDispense(dispense.data).handed_over_at().is_none_or(|at| request.may_be_dispensed_on(day_of(at))),
        || invalid(dispense.path("when_handed_over"), "Invalid dispense period"),
    )?;
    for (index, detail) in DeviceDispense(dispense.data).details().enumerate() {
        let refuse = |field, message| invalid(dispense.path(&format!("details[{index}]{field}")), message);
        require(is_ordered(submission, request, detail), || refuse("", WRONG_DEVICE))?;
        require(request.admits_unit(detail.unit()), || refuse(".quantity.code", WRONG_UNIT))?;
    }
    require(handing_over::left(request, &submission.stored_dispenses).is_none_or(|left| taken <= left), || {
        invalid(dispense.path("details"), TOO_MUCH)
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

/// Notes each dispense on its request, and on that request's activity.
pub fn add_to_requests(submission: &Submission, changes: &mut Changes) {
    for (dispense, key) in dispenses_on_requests(&submission.given.members) {
        let Some(request) = submission.stored(key).map(DeviceRequest) else { continue };
        let (used, activity) = ((dispense.id, DeviceDispense(dispense.data).quantity()), request.activity());
        let activity = activity.and_then(|key| submission.stored(key));
        handing_over::note(submission.facts, changes, used, (request, &submission.stored_dispenses), activity);
    }
}
