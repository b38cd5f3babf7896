//! What cancelling and completing a care plan have in common.

use serde_json::json;

use super::CarePlan;
use crate::{
    Changes, Concept, Facts,
    Successor::{self, *},
    access::Policy,
    base::refusal::{Check, Failure, conflict, forbidden, not_found, quoting, require},
    changes::status_row,
    legal_entity::may_end_planned_care,
    records::{Record, STATUS_HISTORY, Status, kind},
    rule_context::RuleContext,
};

/// A clinic that failed to end a plan may have gone on with it. An activity's job does not say which plan it is in.
pub const ENDINGS: &[Successor] =
    &[OnSameRecord("care_plan.cancel"), OnSameRecord("care_plan.complete"), Any("activity.create")];

/// The plan of the URL, if the user may end it.
pub async fn find(context: &mut RuleContext<'_>) -> Result<Record, Failure> {
    let (facts, key) = (context.facts, (kind::CARE_PLAN, context.target()?));
    may_end_planned_care(facts, "Action is not allowed for the legal entity type")?;
    let plan = context.reader.record(key).await?.ok_or_else(|| not_found("not found"))?;
    let policy = Policy::read(facts, &mut context.reader, std::slice::from_ref(&plan)).await?;
    let is_author = policy.writers_of(key).into_iter().any(|employee| CarePlan(&plan).is_written_by(employee));
    require(is_author && !policy.hides(&plan), || forbidden("Access denied"))?;
    Ok(plan)
}

/// `ending` is the status that it would get.
pub fn is_unfinished(plan: &Record, ending: Status) -> Check {
    require(CarePlan(plan).is_unfinished(), || {
        conflict(quoting!(
            "Care plan in status {status} cannot be {done}",
            status = plan.status(),
            done = ending.name()
        ))
    })
}

pub fn end(facts: Facts, changes: &mut Changes, plan: &Record, status: Status, reason: Option<&Concept>) {
    changes.update(facts, plan, [("status", json!(status.name()))]);
    changes.append(facts, plan, STATUS_HISTORY, status_row(facts, status, reason));
    changes.announce(facts, plan.key(), status.name());
}
