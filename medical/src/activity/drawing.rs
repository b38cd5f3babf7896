//! The rules for a new device or service request that draws on an activity.

use std::collections::HashSet;

use anyhow::Result;
use uuid::Uuid;

use super::Activity;
use crate::{
    Facts, Period, Reader, Reference,
    access::{Policy, hidden_among},
    base::{
        refusal::{Check, Refusal, invalid, not_in_enum, require},
        time::Timestamp,
    },
    care_plan::CarePlan,
    records::{Key, Kind, Record, RecordSet, Status, kind},
};

/// The records with these keys. A care plan or an activity that the user may not order under is left out. Any other
/// hidden record is stripped of its content by [`Record::strip_content`].
pub async fn known_records(facts: Facts<'_>, reader: &mut Reader<'_>, keys: HashSet<Key>) -> Result<RecordSet> {
    let mut records = reader.records(keys).await?;
    for key @ (of, _) in hidden_among(facts, reader, records.values().collect()).await? {
        if [kind::CARE_PLAN, kind::ACTIVITY].contains(&of) {
            records.remove(&key);
        } else {
            records.entry(key).and_modify(Record::strip_content);
        }
    }
    let is_of_others = |plan: &&Record| CarePlan(plan).managing_organization() != Some(facts.actor.legal_entity_id);
    let plans: Vec<_> =
        records.values().filter(|it| it.kind == kind::CARE_PLAN).filter(is_of_others).cloned().collect();
    if !plans.is_empty() {
        let policy = Policy::read(facts, reader, &plans).await?;
        plans.iter().filter(|plan| !policy.allows(plan)).for_each(|plan| drop(records.remove(&plan.key())));
    }
    Ok(records)
}

pub struct Drawing<'a> {
    facts: Facts<'a>,
    based_on: &'a [Reference],
    plan: CarePlan<'a>,
    pub activity: Activity<'a>,
}

impl<'a> Drawing<'a> {
    /// Refuses unless the plan is active, and its activity is for this kind of request and unfinished. `records` are from
    /// [`known_records`]. `None` for a request that is based on nothing.
    pub fn of(
        facts: Facts<'a>,
        request: &Kind,
        based_on: &'a Option<Vec<Reference>>,
        records: &'a RecordSet,
    ) -> Result<Option<Self>, Refusal> {
        let Some(based_on @ [first, second]) = based_on.as_deref() else { return Ok(None) };
        let other_kind = if first.kind == kind::ACTIVITY.name { kind::CARE_PLAN } else { kind::ACTIVITY };
        require(second.kind == other_kind.name, || {
            not_in_enum("$.based_on[1].identifier.type.coding[0].code", &[other_kind.name])
        })?;
        let named = |of: &Kind| {
            based_on.iter().filter_map(Reference::key).find(|key| key.0 == of).and_then(|key| records.get(&key))
        };

        let refuse = |message| refusal_at(based_on, kind::CARE_PLAN, message);
        let plan = CarePlan(named(kind::CARE_PLAN).ok_or_else(|| refuse("Care plan with such id is not found"))?);
        require(plan.0.state() == Status::Active && plan.period().is_current(facts.accepted), || {
            refuse("Care plan is not active")
        })?;

        let refuse = |message| refusal_at(based_on, kind::ACTIVITY, message);
        let in_plan = named(kind::ACTIVITY).filter(|activity| activity.links().parent == Some(plan.0.key()));
        let activity = Activity(in_plan.ok_or_else(|| refuse("Activity not found"))?);
        require(activity.plans(request), || refuse("Invalid activity kind"))?;
        require(activity.is_unfinished(), || refuse("Invalid activity status"))?;
        Ok(Some(Self { facts, based_on, plan, activity }))
    }

    pub fn refusal(&self, message: &'static str) -> Refusal {
        refusal_at(self.based_on, kind::ACTIVITY, message)
    }

    /// `asked` is the request's quantity and its unit.
    pub fn enough_remains(&self, asked: Option<(i64, &str)>) -> Check {
        let Some(remaining) = self.activity.0.remaining_quantity() else { return Ok(()) };
        let (amount, _) = asked
            .filter(|(_, unit)| self.activity.admits_unit(unit))
            .ok_or_else(|| invalid("$.quantity", "Quantity must be given in the units of the care plan activity"))?;
        let is_own_plan = self.plan.managing_organization() == Some(self.facts.actor.legal_entity_id);
        require(amount <= remaining, || {
            invalid("$.quantity.value", "Quantity exceeds the remaining quantity of the care plan activity")
                .with_params(is_own_plan.then_some(remaining))
        })
    }

    /// Whether the request's occurrence, which is at `entry`, lies in the plan's and the activity's periods.
    pub fn covers(&self, entry: &str, moments: &[Timestamp]) -> Check {
        let inside = |period: Period| moments.iter().all(|at| period.contains(*at));
        require(inside(self.plan.period()) && inside(self.activity.scheduled_period()), || {
            invalid(entry, "Occurrence period must be within the care plan activity period")
        })
    }
}

pub fn same_program(activity: Option<Activity>, program: Option<Uuid>) -> Check {
    require(activity.is_none_or(|activity| activity.program() == program), || {
        invalid("$.program.identifier.value", "Medical program does not match the care plan activity")
    })
}

fn refusal_at(based_on: &[Reference], of: &Kind, message: &'static str) -> Refusal {
    let index = based_on.iter().position(|reference| reference.kind == of.name);
    invalid(format!("$.based_on[{}].identifier.value", index.unwrap_or_default()), message)
}
