//! PreQualify activity: which programs would accept it. It answers at once, and changes nothing.

use serde_json::Value;
use uuid::Uuid;

use super::draft::{OpenPlan, PlannedActivity};
use crate::{
    Facts, Reader, Reference,
    base::{
        refusal::{Failure, Refusal, Violation, missing, require},
        schema::{list_of, reference},
        shaped::{Request, shaped},
    },
    program::{Verdicts, verdict},
    records::kind,
};

shaped! {
    pub struct ActivityPrequalification(object) {
        activity: PlannedActivity,
        programs: Vec<Reference> = list_of(1, 100, reference(&["medical_program"])),
    }
}

/// It fails if the activity does, whatever the program.
pub async fn run(facts: Facts<'_>, reader: &mut Reader<'_>, plan: Uuid, body: &Value) -> Result<Verdicts, Failure> {
    let in_activity = |failure: Failure| failure.under("$.activity");
    let plan = OpenPlan::find(facts, reader, (kind::CARE_PLAN, plan)).await.map_err(in_activity)?;
    let ActivityPrequalification { activity, programs } = ActivityPrequalification::checked(body)?;
    require(activity.detail.program.is_none(), || {
        Refusal::listing(vec![Violation::additional("$.activity.detail.program")])
    })?;
    require(activity.detail.scheduled_period.is_some(), || missing("$.activity.detail", "scheduled_period"))?;
    let programs = Vec::from_iter(programs.iter().map(|program| program.id));
    let draft = plan.admit(facts, reader, &activity, &programs).await.map_err(in_activity)?;
    draft.is_to_be_performed().map_err(|refusal| refusal.under("$.activity"))?;

    let judged = |id| verdict(facts.catalog, id, draft.check_program(id).err().as_ref());
    let method = facts.contact(plan.record.chosen_method()).map(|contact| contact.render("number"));
    Ok(Verdicts { by_program: programs.into_iter().map(judged).collect(), method })
}
