//! What was done for an activity.

use super::Activity;
use crate::{
    Changes, Facts,
    base::json::reference,
    records::{Key, OUTCOMES, Record, Status},
};

/// Reads then show the activity as in progress, if it was only scheduled.
pub(crate) fn add_outcome(facts: Facts, changes: &mut Changes, activity: &Record, (of, id): Key) {
    let is_first = changes.amendments.get(&activity.key()).is_none_or(|amendments| !amendments.has_outcomes());
    if is_first && Activity(activity).state() == Status::Scheduled {
        changes.announce(facts, activity.key(), Status::InProgress.name());
    }
    changes.append(facts, activity, OUTCOMES, reference(of.name, id));
}
