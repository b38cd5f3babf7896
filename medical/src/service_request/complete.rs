//! Complete service request, which the clinic that answered it does.

use http::Method;
use uuid::Uuid;

use super::{Referral, ending::ENDINGS, services_of, using::is_used_here};
use crate::{
    Body, Changes, Concept, Content, Facts, Operation, Reader, Reference,
    access::Policy,
    base::{
        json::{Shapes, displayed_reference},
        refusal::{Check, Failure, conflict, general, invalid, quoting, require},
        schema::reference,
        shaped::shaped,
        spelling::same_word,
    },
    records::{Record, Status, kind},
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "service_request.complete",
    summary: "Complete service request",
    method: Method::PATCH,
    other_method: None,
    path: "/api/service_requests/{id}/actions/complete",
    scope: "service_request:complete",
    body: Body::Plain(Content::of::<ServiceRequestCompletion>(
        "Under a program, `completed_with` needs a `program_service`.",
    )),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: true,
    dictionaries: || vec![REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

pub const REASONS: &str = "eHealth/service_request_complete_reasons";

shaped! {
    pub struct ServiceRequestCompletion(object) {
        completed_with: Option<Reference> = reference(&["encounter", "diagnostic_report", "procedure"]),
        program_service: Option<Reference> = reference(&["program_service"]),
        status_reason: Option<Concept>,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, id) = (context.facts, context.target()?);
    let referral = Referral::find(facts, &mut context.reader, id).await?;
    let request = referral.request();
    if request.program().is_some() {
        is_used_here(facts, &referral)?;
        require(request.stage() == Some(Status::InProgress), || conflict("Invalid program processing status status"))?;
    }
    let policy = Policy::read(facts, &mut context.reader, &referral.answers).await?;
    require(referral.answers.iter().any(|answer| policy.is_own(answer)), || {
        conflict("Service request must be referenced by an encounter, a diagnostic report or a procedure")
    })?;
    require(request.is_active(), || conflict("Invalid service request status"))?;

    let given: ServiceRequestCompletion = context.request()?;
    let mut services = Vec::from_iter(referral.record.service());
    if let Some(named) = &given.completed_with {
        let answer = own_answer(facts, &mut context.reader, &referral, named).await?;
        require(request.program().is_none() || given.program_service.is_some(), || {
            invalid("$.program_service", "Required property $.program_service was not present")
        })?;
        services.retain(|_| answer.kind == kind::ENCOUNTER);
        services.extend(services_of(answer.kind, &answer.data));
    }
    given.program_service.iter().try_for_each(|row| is_paid_for(facts, request.program(), row.id, &services))?;
    given.status_reason.iter().try_for_each(|reason| reason.check_in(facts.catalog, REASONS, "$.status_reason"))?;

    let mut changes = Changes::default();
    let named = [("completed_with", given.completed_with), ("program_service", given.program_service)];
    changes.update(
        facts,
        &referral.record,
        named.into_iter().filter_map(|(field, it)| it.map(|it| (field, displayed_reference(&it.kind, it.id, "")))),
    );
    referral.set_stage(facts, &mut changes, Status::Completed);
    referral.end(facts, &mut changes, Status::Completed, given.status_reason.as_ref());
    Ok((changes, context.link(referral.record.key())))
}

async fn own_answer(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    referral: &Referral,
    named: &Reference,
) -> Result<Record, Failure> {
    let (refuse, key) = (
        |message| invalid("$.completed_with.identifier.value", message),
        named.key().unwrap_or((kind::ENCOUNTER, named.id)),
    );
    let answer = reader.record(key).await?.ok_or_else(|| refuse(key.0.not_found_message()))?;
    let policy = Policy::read(facts, reader, std::slice::from_ref(&answer)).await?;
    require(policy.is_own(&answer), || {
        refuse("Could not complete service request with an entity, created by another legal entity".into())
    })?;
    require(!policy.hides(&answer), || refuse(key.0.not_found_message()))?;
    require(!answer.is_in_error(), || refuse(key.0.in_error_message()))?;
    require(answer.is_based_on(referral.record.key()), || {
        refuse(general!("{} is not connected with this SR", key.0.name))
    })?;
    let (request, is_encounter) = (referral.request(), answer.kind == kind::ENCOUNTER);
    require(!request.is_for_a_stay() || (is_encounter && same_word(answer.data["type"].code(), "discharge")), || {
        refuse(quoting!(
            "Service request with category {category} could not be completed with current resource",
            category = request.category()
        ))
    })?;
    let episode = reader.records(answer.links().parent.filter(|_| is_encounter).into_iter().collect()).await?;
    require(episode.values().all(|episode| episode.state() == Status::Active), || {
        refuse("Encounter refers to episode that is not active".into())
    })?;
    Ok(answer)
}

/// Whether the program has this active row, for one of the services or for its group.
fn is_paid_for(facts: Facts, program: Option<Uuid>, row: Uuid, services: &[Uuid]) -> Check {
    let catalog = facts.catalog;
    let mut rows = program.and_then(|id| catalog.program_services.get(&id)).into_iter().flatten();
    let listed = rows.find(|it| it.id == row && it.is_active).and_then(|it| it.service_id.or(it.service_group_id));
    let grouped =
        listed.and_then(|id| catalog.service_groups.get(&id)).into_iter().flat_map(|group| &group.service_ids);
    require(grouped.chain(&listed).any(|id| services.contains(id)), || {
        invalid("$.program_service.identifier.value", "Program service does not exist")
    })
}
