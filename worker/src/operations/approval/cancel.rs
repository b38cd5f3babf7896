//! Ends an approval now.

use medevents_shared::{
    approvals::Approval,
    json::Shapes,
    refusal::{Check, Failure, conflict, forbidden, not_found, require},
    registry::Situation,
};

use crate::{Job, Operation, Outcome};

pub const OPERATION: Operation =
    Operation { kind: "approval.cancel", is_signed: false, run: |situation, job| Box::pin(run(situation, job)) };

async fn run(situation: &Situation, job: &mut Job) -> Result<Outcome, Failure> {
    let id = job.target()?;
    let mut approval = situation.approvals(&mut job.db).get(id).await?.ok_or_else(|| not_found("not found"))?;
    require(approval.expires_at > job.now, || conflict("Approval can be cancelled only if it is not expired"))?;
    may_cancel(situation, &approval)?;

    situation.approvals(&mut job.db).end(id, job.now).await?;
    approval.expires_at = job.now;
    let contact = situation.contact(approval.data["authorize_with"].uuid(), job.now);
    job.text(situation, contact, id, situation.rules().approvals.cancelled_sms.clone(), None)?;
    job.post(approval.event("cancelled", situation.actor.user_id, job.now));
    Ok(Outcome::Data(approval.render()))
}

fn may_cancel(situation: &Situation, approval: &Approval) -> Check {
    let actor = &situation.actor;
    let is_creator = approval
        .creator
        .is_some_and(|creator| (creator.user_id, creator.legal_entity_id) == (actor.user_id, actor.legal_entity_id))
        || approval.data["created_by"].ref_id().is_some_and(|author| actor.holds_post(author));
    let is_family_doctor =
        situation.patient.active_declarations().any(|declaration| actor.holds_post(declaration.employee_id));
    require(approval.is_granted_to(actor) || is_creator || is_family_doctor, || forbidden("Access denied"))
}
