//! What cancelling and completing an activity have in common.

use serde_json::json;

use super::{Activity, stored::outcome};
use crate::{
    Changes, Concept, Facts, Reader,
    Successor::{self, *},
    access::Policy,
    base::refusal::{Check, Failure, conflict, forbidden, general, not_found, require},
    legal_entity::{WRONG_TYPE, may_end_planned_care},
    records::{Record, Status, kind},
    rule_context::{Decision, RuleContext},
    service_request::ServiceRequest,
};

/// A clinic that failed to end an activity may have gone on ordering under it.
pub const ENDINGS: &[Successor] = &[
    OnSameRecord("activity.cancel"),
    OnSameRecord("activity.complete"),
    Any("device_request.create"),
    Any("service_request.create"),
];

/// The activity of the URL, which the user may end.
pub struct Ending {
    pub activity: Record,
    plan: Record,
}

impl Ending {
    pub async fn find(context: &mut RuleContext<'_>) -> Result<Self, Failure> {
        let (facts, plan, key) = (context.facts, context.plan()?, (kind::ACTIVITY, context.target()?));
        may_end_planned_care(facts, WRONG_TYPE)?;
        let mut found = context.reader.records([plan, key].into()).await?;
        let activity = found.remove(&key).filter(|activity| activity.links().parent == Some(plan));
        let both: [_; 2] = activity.zip(found.remove(&plan)).ok_or_else(|| not_found("not found"))?.into();
        let policy = Policy::read(facts, &mut context.reader, &both).await?;
        require(!policy.writers_of(plan).is_empty() && !both.iter().any(|it| policy.hides(it)), || {
            forbidden("Access denied")
        })?;
        let [activity, plan] = both;
        Ok(Self { activity, plan })
    }

    pub fn is_unfinished(&self) -> Check {
        require(self.plan.state() == Status::Active, || conflict("Invalid care plan status"))?;
        require(Activity(&self.activity).is_unfinished(), || conflict("Invalid activity status"))
    }

    /// Hidden requests count too. `action` is the message's verb.
    pub async fn has_no_open_request(
        &self,
        facts: Facts<'_>,
        reader: &mut Reader<'_>,
        action: &str,
    ) -> Result<(), Failure> {
        for request in reader.based_on(kind::REQUESTS, self.activity.key()).await? {
            let (noun, is_open) = match request.kind == kind::DEVICE_REQUEST {
                true => ("Device", request.state() == Status::Active),
                false => ("Service", ServiceRequest(&request).is_open(facts.now)),
            };
            require(!is_open, || conflict(general!("Unable to {action} activity with active {noun} requests")))?;
        }
        Ok(())
    }

    pub fn end(&self, facts: Facts, mut changes: Changes, status: Status, reason: Concept) -> Decision {
        let detail = [("status".to_owned(), json!(status.name())), ("status_reason".to_owned(), reason.as_given)];
        changes.amend(&self.activity, |amendments| amendments.detail.extend(detail));
        changes.update(facts, &self.activity, []);
        changes.announce(facts, self.activity.key(), status.name());
        Ok((changes, outcome(facts.patient.key.id, self.plan.id, self.activity.id)))
    }
}
