//! Sends a new code for an approval, in place of the last one.

use http::Method;

use super::codes;
use crate::{
    Body, Changes, Operation,
    Successor::*,
    approval::{self, ApprovalChange, ApprovalStatus, NOT_FOUND},
    base::refusal::{Refusal, conflict, general, not_found, quoting, require},
    rule_context::{Decision, Outcome, RuleContext},
    sms_limits::MAX_RESENDS,
};

pub static OPERATION: Operation = Operation {
    kind: "approval.resend",
    summary: "Resend an approval's SMS",
    method: Method::PATCH,
    other_method: None,
    path: "approvals/{id}/actions/resend",
    scope: "approval:create",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: &[OnSameRecord("approval.resend")],
    no_patient: "Person not found",
    holds_back: false,
    dictionaries: Vec::new,
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, id) = (context.facts, context.target()?);
    facts.actor.check_employed()?;
    let approval = approval::find_visible(facts, &mut context.reader, id).await?.ok_or_else(|| not_found(NOT_FOUND))?;
    require(facts.patient.is_active(), || conflict("Person is not active"))?;
    let status = approval.state(facts.now);
    require(status == ApprovalStatus::New, || {
        conflict(quoting!("Approval in status {status} can not be resent", status = status.name()))
    })?;
    approval.check_contact(facts)?;
    require(approval.resends < MAX_RESENDS, || {
        Refusal::new(429, general!("The code of this approval has already been resent {MAX_RESENDS} times"))
    })?;

    let mut changes = Changes::default();
    let code = codes::send(context, &mut changes, &approval).await?;
    let code = code.ok_or_else(|| conflict("Resend SMS is not allowed for this authentication method"))?;
    changes.approvals.push(ApprovalChange::ReplaceCode(id, code));
    Ok((changes, Outcome::Data(approval.render_for_job(facts.actor))))
}
