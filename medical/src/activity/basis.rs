//! The plan and the activity that a stored request is based on.

use anyhow::Result;

use super::Activity;
use crate::{
    Facts, Reader,
    base::refusal::{Check, conflict, require},
    care_plan::CarePlan,
    records::{Place, Record, Status, kind},
};

pub struct Basis {
    pub activity: Option<Record>,
    plan: Option<Record>,
}

impl Basis {
    pub async fn of(reader: &mut Reader<'_>, request: &Record) -> Result<Self> {
        let bases = Place::of(request).bases;
        let mut found = reader.records(bases.iter().copied().collect()).await?;
        let [activity, plan] =
            [kind::ACTIVITY, kind::CARE_PLAN].map(|of| found.remove(bases.iter().find(|key| key.0 == of)?));
        Ok(Self { activity, plan })
    }

    /// Takes the messages for an activity and for a plan that has ended. A hidden plan counts like any other, since whoever serves
    /// the request may read neither.
    pub fn goes_on(&self, facts: Facts, of_activity: &'static str, of_plan: &'static str) -> Check {
        require(self.activity.iter().all(|it| Activity(it).is_unfinished()), || conflict(of_activity))?;
        let Some(plan) = &self.plan else { return Ok(()) };
        require(plan.state() == Status::Active, || conflict(of_plan))?;
        require(!CarePlan(plan).period().has_expired(facts.accepted), || conflict("Care plan expired"))
    }
}
