//! What completing a dispense, stopping it and marking it in error have in common.

use serde_json::json;

use super::{DeviceDispense, time_out::is_overdue};
use crate::{
    Changes, Facts,
    Successor::{self, *},
    access::check_not_hidden,
    base::refusal::{Check, Failure, Refusal, conflict, not_found, quoting, require},
    legal_entity::may_dispense,
    records::{Record, Status, kind},
    rule_context::RuleContext,
};

pub const ENDINGS: &[Successor] = &[
    OnSameRecord("device_dispense.complete"),
    OnSameRecord("device_dispense.stop"),
    OnSameRecord("device_dispense.mark_in_error"),
];

pub fn absent() -> Refusal {
    not_found("not_found")
}

pub fn foreign() -> Refusal {
    conflict("Device dispense belongs to another legal entity")
}

/// The dispense of the URL, if the user may end it.
pub async fn find(context: &mut RuleContext<'_>, if_foreign: fn() -> Refusal) -> Result<Record, Failure> {
    let (facts, key) = (context.facts, (kind::DEVICE_DISPENSE, context.target()?));
    may_dispense(facts.actor, facts.settings)?;
    facts.actor.check_employed()?;
    let dispense = context.reader.record(key).await?.ok_or_else(absent)?;
    require(DeviceDispense(&dispense.data).performer_legal_entity() == Some(facts.actor.legal_entity_id), if_foreign)?;
    check_not_hidden(facts, &mut context.reader, &dispense).await?;
    Ok(dispense)
}

/// `done` ends the message, as in "cannot be stopped".
pub fn wrong_status(status: &str, done: &str) -> Refusal {
    conflict(quoting!("Device dispense in status {status} cannot be {done}"))
}

pub fn is_in_progress(facts: Facts, dispense: &Record, done: &str) -> Check {
    require(!is_overdue(facts, dispense), || wrong_status(Status::Unknown.name(), done))?;
    require(dispense.state() == Status::InProgress, || wrong_status(dispense.status(), done))
}

pub fn ended(facts: Facts, dispense: &Record, status: Status) -> Changes {
    let mut changes = Changes::default();
    changes.update(facts, dispense, [("status", json!(status.name()))]);
    changes.announce(facts, dispense.key(), status.name());
    changes.deadlines.insert(dispense.key(), None);
    changes
}
