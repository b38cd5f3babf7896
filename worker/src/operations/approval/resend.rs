//! Sends a new code for an approval, in place of the last one.

use medevents_shared::{
    approvals::NOT_FOUND,
    json::Shapes,
    refusal::{Failure, Refusal, conflict, not_found, require},
    registry::{Situation, UNUSABLE_METHOD},
};

use super::codes;
use crate::{Job, Operation, Outcome};

pub const OPERATION: Operation =
    Operation { kind: "approval.resend", is_signed: false, run: |situation, job| Box::pin(run(situation, job)) };

const MAX_RESENDS: i32 = 5;

async fn run(situation: &Situation, job: &mut Job) -> Result<Outcome, Failure> {
    let id = job.target()?;
    let approval = situation.approvals(&mut job.db).get_visible(id).await?.ok_or_else(|| not_found(NOT_FOUND))?;
    require(situation.patient.is_active(), || conflict("Person is not active"))?;
    let status = approval.status(job.now);
    require(status == "new", || conflict(format!("Approval in status {status} can not be resent")))?;
    let chosen = approval.data["authorize_with"].uuid().filter(|_| approval.code.is_some());
    require(chosen.is_none() || situation.contact(chosen, job.now).is_some(), || conflict(UNUSABLE_METHOD))?;
    require(approval.resends < MAX_RESENDS, || {
        Refusal::new(429, format!("The code of this approval has already been resent {MAX_RESENDS} times"))
    })?;

    let code = codes::send(situation, job, &approval)
        .await?
        .ok_or_else(|| conflict("Resend SMS is not allowed for this authentication method"))?;
    situation.approvals(&mut job.db).replace_code(id, &code).await?;
    Ok(Outcome::Data(approval.render()))
}
