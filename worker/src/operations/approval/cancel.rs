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
    let found = approval::find(facts, &mut case.reader, id).await?;
    let known = found.filter(|approval| !approval.is_secret_from(facts.actor) || facts.is_family_doctor());
    let mut approval = known.ok_or_else(|| not_found("not found"))?;
    require(approval.state(facts.now) != ApprovalStatus::Expired, || {
        conflict("Approval can be cancelled only if it is not expired")
    })?;
    may_cancel(facts, &approval)?;

    let mut changes = Changes { approvals: vec![ApprovalChange::End(id, facts.now.0)], ..Changes::default() };
    let text = facts.settings.approvals.cancelled_sms.clone();
    changes.text(facts, facts.contact(approval.chosen_method()), id, text, None)?;
    changes.messages.push(approval.event("cancelled", facts.actor.user_id, facts.now.0));
    approval.expires_at = facts.now.0;
    Ok((changes, Outcome::Data(approval.render_for_job(facts.actor))))
}

fn may_cancel(facts: Facts, approval: &Approval) -> Check {
    facts.actor.check_employed()?;
    require(
        approval.is_granted_to(facts.actor) || approval.was_asked_by(facts.actor) || facts.is_family_doctor(),
        || forbidden("Access denied"),
    )
}
