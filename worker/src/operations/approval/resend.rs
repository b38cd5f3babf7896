//! Sends a new code for an approval, in place of the last one.

use medevents_shared::{
    medical::{
        Changes,
        approval::{self, ApprovalChange, ApprovalStatus, NOT_FOUND},
    },
    refusal::{Refusal, conflict, general, not_found, quoting, require},
};

use super::codes;
use crate::{
    case::{Case, Decision, Outcome},
    operations::sms_limits::MAX_RESENDS,
};

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, id) = (case.facts, case.target()?);
    facts.actor.check_employed()?;
    let approval = approval::find_visible(facts, &mut case.reader, id).await?.ok_or_else(|| not_found(NOT_FOUND))?;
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
    let code = codes::send(case, &mut changes, &approval).await?;
    let code = code.ok_or_else(|| conflict("Resend SMS is not allowed for this authentication method"))?;
    changes.approvals.push(ApprovalChange::ReplaceCode(id, code));
    Ok((changes, Outcome::Data(approval.render_for_job(facts.actor))))
}
