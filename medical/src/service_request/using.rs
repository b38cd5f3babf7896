//! Use, process and release: one clinic at a time takes on a request that is under a program.

use http::Method;
use serde_json::{Value, json};

use super::{Referral, qualify::can_be_served, requestable::covering, stored::USED_BY};
use crate::{
    Body, Changes, Content, Facts, Operation, Reference,
    Successor::{self, *},
    base::{
        json::displayed_reference,
        refusal::{Check, conflict, invalid, quoting, require},
        schema::reference,
        shaped::shaped,
    },
    names::Staff,
    records::Status,
    registry::Division,
    rule_context::{Decision, RuleContext},
};

pub static USE: Operation = Operation {
    kind: "service_request.use",
    summary: "Use service request",
    method: Method::PATCH,
    other_method: None,
    path: "/api/service_requests/{id}/actions/use",
    scope: "service_request:use",
    body: Body::Plain(Content::of::<ServiceRequestUse>("Who will serve it. Send it again to name another employee.")),
    joins_repeats: true,
    superseded_by: STEPS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: Vec::new,
    rules: |context| Box::pin(take_on(context)),
    prefetch: |_| Vec::new(),
};

pub static PROCESS: Operation = Operation {
    kind: "service_request.process",
    summary: "Process service request",
    method: Method::PATCH,
    other_method: None,
    path: "/api/service_requests/{id}/actions/process",
    scope: "service_request:makeinprogress",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: STEPS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: Vec::new,
    rules: |context| Box::pin(process(context)),
    prefetch: |_| Vec::new(),
};

pub static RELEASE: Operation = Operation {
    kind: "service_request.release",
    summary: "Release service request",
    method: Method::PATCH,
    other_method: None,
    path: "/api/service_requests/{id}/actions/release",
    scope: "service_request:use",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: STEPS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: Vec::new,
    rules: |context| Box::pin(release(context)),
    prefetch: |_| Vec::new(),
};

const STEPS: &[Successor] = &[
    OnSameRecord("service_request.use"),
    OnSameRecord("service_request.process"),
    OnSameRecord("service_request.release"),
    OnSameRecord("service_request.complete"),
];
const WRONG_STAGE: &str = "Invalid program processing status";

shaped! {
    pub struct ServiceRequestUse(object) {
        used_by_legal_entity: Reference = reference(&["legal_entity"]),
        used_by_employee: Option<Reference> = reference(&["employee"]),
        used_by_division: Option<Reference> = reference(&["division"]),
        program: Option<Reference> = reference(&["medical_program"]),
    }
}

async fn take_on(context: &mut RuleContext<'_>) -> Decision {
    let (facts, id) = (context.facts, context.target()?);
    let referral = Referral::find(facts, &mut context.reader, id).await?;
    let (request, ours) = (referral.request(), facts.actor.legal_entity_id);
    require(request.is_free_for(ours), || conflict("Service request is already used"))?;
    let program = request.program().ok_or_else(|| conflict("Service request without a program can not be used"))?;
    require(!request.has_expired(facts.accepted), || conflict("Service request is expired"))?;
    require(request.is_active() && request.stage() != Some(Status::Completed), || {
        conflict("Can't use inactive service request")
    })?;

    let given: ServiceRequestUse = context.request()?;
    let refuse = |field, message| invalid(format!("$.{field}.identifier.value"), message);
    require(given.used_by_legal_entity.id == ours, || {
        refuse(USED_BY[0], "You can assign service request only to your legal entity".into())
    })?;
    let (employee, division) = (given.used_by_employee.map(|it| it.id), given.used_by_division.map(|it| it.id));
    let staff = Staff::read(facts, &mut context.reader, employee).await?;
    if let Some(id) = employee {
        let employed =
            staff.employed(facts, "", id).map_err(|_| refuse(USED_BY[1], "Employee is not approved".into()))?;
        require(employed.legal_entity_id == ours, || {
            refuse(USED_BY[1], quoting!("Employee {id} doesn't belong to your legal entity"))
        })?;
    }
    let place: Option<Division> = context.reader.entries(division.as_slice()).await?.pop();
    require(
        division.is_none() || place.as_ref().is_some_and(|it| it.legal_entity_id == ours && it.is_open(facts.now.0)),
        || refuse(USED_BY[2], "Division is not active".into()),
    )?;
    require(given.program.is_none_or(|it| it.id == program), || {
        refuse("program", "Program does not match the service request".into())
    })?;
    covering(facts.catalog, program, referral.record.service())?;
    can_be_served(facts, &referral)?;

    let named = |kind, id| displayed_reference(kind, id, staff.name_of(facts, kind, id).unwrap_or_default());
    let place = place.map(|it| displayed_reference("division", it.id, it.name.unwrap_or_default()));
    let (users, mut changes) = (
        [named("legal_entity", ours), json!(employee.map(|id| named("employee", id))), json!(place)],
        Changes::default(),
    );
    for (field, user) in USED_BY.into_iter().zip(&users).take(2).filter(|(_, user)| !user.is_null()) {
        referral.add_to_history(facts, &mut changes, field, user.clone());
    }
    changes.update(facts, &referral.record, USED_BY.into_iter().zip(users));
    referral.set_stage(facts, &mut changes, Status::InProgress);
    Ok((changes, context.link(referral.record.key())))
}

/// Only an imported request can still be `in_queue`. For one that is in progress, nothing changes.
async fn process(context: &mut RuleContext<'_>) -> Decision {
    let (facts, id, mut changes) = (context.facts, context.target()?, Changes::default());
    let referral = Referral::find(facts, &mut context.reader, id).await?;
    is_taken_on_here(facts, &referral)?;
    referral.set_stage(facts, &mut changes, Status::InProgress);
    Ok((changes, context.link(referral.record.key())))
}

async fn release(context: &mut RuleContext<'_>) -> Decision {
    let (facts, id, mut changes) = (context.facts, context.target()?, Changes::default());
    let referral = Referral::find(facts, &mut context.reader, id).await?;
    is_taken_on_here(facts, &referral)?;
    require(referral.request().stage() == Some(Status::InQueue) || referral.answers.is_empty(), || {
        conflict(WRONG_STAGE)
    })?;
    changes.update(facts, &referral.record, USED_BY.map(|field| (field, Value::Null)));
    referral.set_stage(facts, &mut changes, Status::New);
    referral.watch_its_expiry(&mut changes);
    Ok((changes, context.link(referral.record.key())))
}

fn is_taken_on_here(facts: Facts, referral: &Referral) -> Check {
    is_used_here(facts, referral)?;
    require(referral.request().is_active(), || conflict("Invalid service request status"))?;
    require(matches!(referral.request().stage(), Some(Status::InQueue | Status::InProgress)), || conflict(WRONG_STAGE))
}

pub(super) fn is_used_here(facts: Facts, referral: &Referral) -> Check {
    require(referral.request().used_by() == Some(facts.actor.legal_entity_id), || {
        conflict("Service request is used by another legal entity")
    })
}
