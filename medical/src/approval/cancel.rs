//! Ends an approval now.

use http::Method;

use crate::{
    Body, Changes, Facts, Operation,
    Successor::*,
    approval::{self, Approval, ApprovalChange, ApprovalStatus},
    base::refusal::{Check, conflict, forbidden, not_found, require},
    rule_context::{Decision, Outcome, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "approval.cancel",
    summary: "Cancel an approval",
    method: Method::PATCH,
    other_method: None,
    path: "approvals/{id}/actions/cancel",
    scope: "approval:cancel",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: &[OnSameRecord("approval.cancel")],
    no_patient: "Person is not found",
    holds_back: false,
    dictionaries: Vec::new,
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, id) = (context.facts, context.target()?);
    let found = approval::find(facts, &mut context.reader, id).await?;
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
