//! A dispense that is not completed in time becomes `unknown`, and frees its request.

use crate::{
    Changes, Facts, Now,
    base::time::Timestamp,
    records::{Record, Status},
    settings::RuleSettings,
};

/// `None` unless it is in progress.
fn deadline(settings: &RuleSettings, dispense: &Record) -> Option<Timestamp> {
    let begun = dispense.inserted_at().filter(|_| dispense.state() == Status::InProgress)?;
    begun.checked_add_signed(settings.dispenses.time_to_complete)
}

/// Whether its time had run out when the job was accepted, though its status may not say so yet.
pub(crate) fn is_overdue(facts: Facts, dispense: &Record) -> bool {
    deadline(facts.settings, dispense).is_some_and(|deadline| deadline <= facts.accepted.0)
}

/// What becomes of a dispense whose deadline has come. The setting may have been raised since that was set.
pub fn on_deadline(settings: &RuleSettings, now: Now, dispense: &Record) -> Changes {
    let mut changes = Changes::default();
    match deadline(settings, dispense) {
        Some(deadline) if deadline <= now.0 => changes.time_out(now, dispense, Status::Unknown),
        later => drop(changes.deadlines.insert(dispense.key(), later)),
    }
    changes
}
