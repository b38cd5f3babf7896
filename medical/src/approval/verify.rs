//! Confirms an approval with the patient's one-time code. Unlike the other operations on approvals, it is not a job,
//! and is answered at once.

use uuid::Uuid;

use super::{Approval, ApprovalChange, ApprovalStatus, Code, NOT_FOUND, Verification, finding};
use crate::{
    Changes, Facts, Reader,
    base::refusal::{Failure, Refusal, conflict, forbidden, invalid, not_found, quoting, require},
};

/// The changes must be stored even if the answer is a refusal: a wrong code uses up a try.
pub async fn verify(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    id: Uuid,
    request: &Verification,
) -> Result<(Changes, Result<Approval, Refusal>), Failure> {
    facts.actor.check_employed()?;
    let (found, is_this_patients) = finding::of_any_patient(facts, reader, id).await?.unzip();
    let visible = finding::visible(facts, reader, Vec::from_iter(found)).await?.pop();
    let mut approval = visible.ok_or_else(|| not_found(NOT_FOUND))?;
    require(is_this_patients == Some(true), || forbidden("Access denied - request to other patient's approval"))?;
    require(facts.patient.is_active(), || conflict("Person is not active"))?;
    let status = approval.state(facts.now);
    require(status == ApprovalStatus::New, || {
        conflict(quoting!("Approval in status {status} can not be verified", status = status.name()))
    })?;

    approval.check_contact(facts)?;
    // An imported approval has no code of ours until one is resent.
    require(approval.code.is_some() || approval.needs_no_code(), || bad_code("expired"))?;
    if let Some(code) = &approval.code
        && facts.keys.code(id, guess(facts, code, request)?) != code.hash[..]
    {
        let approvals = vec![ApprovalChange::CountWrongCode(id)];
        return Ok((Changes { approvals, ..Changes::default() }, Err(bad_code("wrong"))));
    }

    let replaced = finding::replaced_by(facts, reader, &approval).await?;
    let event =
        |changed: &Approval, status: ApprovalStatus| changed.event(status.name(), facts.actor.user_id, facts.now.0);
    let expired = replaced.iter().map(|earlier| event(earlier, ApprovalStatus::Expired));
    let messages = expired.chain([event(&approval, ApprovalStatus::Active)]).collect();
    let ended = replaced.iter().map(|earlier| ApprovalChange::End(earlier.id, facts.now.0));
    approval.is_verified = true;
    let approvals = ended.chain([ApprovalChange::Verify(id)]).collect();
    Ok((Changes { approvals, messages, ..Changes::default() }, Ok(approval.known_to(facts))))
}

/// The digits given, if the code may still be tried.
fn guess<'a>(facts: Facts, code: &Code, request: &'a Verification) -> Result<&'a str, Refusal> {
    require(code.tries < facts.settings.approvals.code_tries, || bad_code("locked"))?;
    require(code.expires_at > facts.now.0, || bad_code("expired"))?;
    request.code.as_ref().map(|digits| digits.0.as_str()).ok_or_else(|| bad_code("missing"))
}

fn bad_code(why: &str) -> Refusal {
    invalid("$.otp", "Invalid verification code").with_params([why])
}
