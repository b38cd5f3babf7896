//! Ends an approval now.

use medevents_shared::{
    medical::{
        Changes, Facts,
        approval::{self, Approval, ApprovalChange, ApprovalStatus},
    },
    refusal::{Check, conflict, forbidden, not_found, require},
};

use crate::case::{Case, Decision, Outcome};

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, id) = (case.facts, case.target()?);
    let mut approval = approval::find(facts, &mut case.reader, id).await?.ok_or_else(|| not_found("not found"))?;
    require(approval.state(facts.now) != ApprovalStatus::Expired, || {
        conflict("Approval can be cancelled only if it is not expired")
    })?;
    may_cancel(facts, &approval)?;

    let mut changes = Changes { approvals: vec![ApprovalChange::End(id, facts.now.0)], ..Changes::default() };
    let text = facts.settings.approvals.cancelled_sms.clone();
    changes.text(facts, facts.contact(approval.chosen_method()), id, text, None)?;
    changes.messages.push(approval.event("cancelled", facts.actor.user_id, facts.now.0));
    approval.expires_at = facts.now.0;
    Ok((changes, Outcome::Data(approval.render())))
}

fn may_cancel(Facts { actor, patient, .. }: Facts, approval: &Approval) -> Check {
    let is_creator = approval
        .creator
        .is_some_and(|creator| (creator.user_id, creator.legal_entity_id) == (actor.user_id, actor.legal_entity_id))
        || approval.author().is_some_and(|author| actor.holds_post(author));
    let is_family_doctor = patient.active_declarations().any(|declaration| actor.holds_post(declaration.employee_id));
    require(approval.is_granted_to(actor) || is_creator || is_family_doctor, || forbidden("Access denied"))
}
