//! Create approval.

use std::collections::BTreeSet;

use anyhow::Result;
use chrono::TimeDelta;
use medevents_shared::{
    access::{forbidden_groups, opens_inside, section_entries},
    approvals::{Approval, Creator},
    contents::APPROVAL,
    json::{Shapes, drop_nulls, reference, strict},
    records::Record,
    refusal::{Check, Failure, conflict, forbidden, invalid, not_found, require},
    registry::{Actor, Situation},
    time,
};
use serde_json::{Value, json};
use sqlx::PgConnection;
use uuid::Uuid;

use super::{blocks::Block, codes, confirmation, grant::Grant, grantee::Grantee, resources};
use crate::{Job, Operation, Outcome};

pub const OPERATION: Operation =
    Operation { kind: "approval.create", is_signed: false, run: |situation, job| Box::pin(run(situation, job)) };

async fn run(situation: &Situation, job: &mut Job) -> Result<Outcome, Failure> {
    let request = &strict::parse(&job.payload)?;
    APPROVAL.check(request)?;
    let block = Block::of(request)?;
    patient_is_active(situation, block)?;
    let grantee = Grantee::checked(situation, &mut job.db, &request["granted_to"]).await?;
    let named = resources::load(situation, &mut job.db, request).await?;
    let needs_confirming = confirmation::is_needed(situation, &grantee, &named);
    let default_contact = confirmation::default_contact(situation, request, needs_confirming)?;
    let mut grant = block.check(situation, &mut job.db, request, &grantee, &named).await?;
    created_by(&situation.actor, request)?;
    resources::narrow_to_child(situation, &mut job.db, request, &named, &mut grant).await?;
    access_level(request, block, &grant, &grantee)?;
    let chosen_contact = confirmation::chosen_contact(situation, &mut job.db, request, needs_confirming).await?;

    let groups = match grantee {
        Grantee::Employee(_) => matching_groups(situation, &mut job.db, block, &grant).await?,
        Grantee::LegalEntity(_) => BTreeSet::new(),
    };
    let mut approval = Approval {
        id: Uuid::new_v4(),
        data: terms(job, request, &grant, groups),
        is_verified: situation.patient.person.preperson,
        expires_at: job.now + lifetime(situation, &grant),
        creator: Some(Creator { user_id: situation.actor.user_id, legal_entity_id: situation.actor.legal_entity_id }),
        contact: chosen_contact.or(default_contact),
        code: None,
        resends: 0,
    };
    approval.code = codes::send(situation, job, &approval).await?;
    situation.approvals(&mut job.db).insert(&approval).await?;
    job.record_id = Some(approval.id);
    Ok(Outcome::Data(approval.render()))
}

fn patient_is_active(situation: &Situation, block: Block) -> Check {
    require(situation.patient.is_active(), || {
        if block == Block::Patient { not_found("Person is not found") } else { conflict("Person is not active") }
    })
}

fn created_by(actor: &Actor, request: &Value) -> Check {
    let Some(author) = request["created_by"].ref_id() else { return Ok(()) };
    require(actor.employee(author).is_some(), || {
        invalid("$.created_by.identifier.value", "User is not allowed to create approval for the employee")
    })?;
    require(actor.holds_post(author), || forbidden("Access denied"))
}

fn access_level(request: &Value, block: Block, grant: &Grant, grantee: &Grantee) -> Check {
    let level = request["access_level"].text();
    let allows = |resource_type: &&str| match (block, *resource_type) {
        (Block::Resources, "diagnostic_report" | "care_plan") => true,
        (Block::Resources, "encounter" | "procedure" | "specimen" | "composition") => level == "write",
        _ => level == "read",
    };
    let mut refused = Vec::new();
    for resource_type in grant.resources.iter().map(Value::ref_type).chain(grant.resource_types.iter().map(Value::code))
    {
        if !allows(&resource_type) && !refused.contains(&resource_type) {
            refused.push(resource_type);
        }
    }
    require(refused.is_empty(), || {
        invalid("$.access_level", format!("Resource types {refused:?} not allowed to use {level} access_level"))
    })?;
    let is_assistant = matches!(grantee, Grantee::Employee(employee) if employee.is("ASSISTANT"));
    require(level == "read" || !is_assistant, || {
        invalid("$.access_level", "Role ASSISTANT is not allowed to use write access_level for approval")
    })
}

/// The forbidden groups of everything that the approval would open.
async fn matching_groups(
    situation: &Situation,
    db: &mut PgConnection,
    block: Block,
    grant: &Grant,
) -> Result<BTreeSet<Uuid>> {
    let catalog = &situation.catalog;
    if !catalog.forbidden_groups.values().any(|group| group.is_active) {
        return Ok(BTreeSet::new());
    }
    let mut records = situation.records(db);
    let mut opened = Vec::new();
    if block == Block::Composition {
        let entries: Vec<_> = grant.records.iter().flat_map(|composition| section_entries(&composition.data)).collect();
        opened.extend(records.get_all(entries).await?.into_values());
    } else if !grant.is_narrowed {
        for outer in grant.records.iter().map(Record::key) {
            opened
                .extend(records.deep_inside(vec![outer]).await?.into_iter().filter(|inner| opens_inside(outer, inner)));
        }
    }
    Ok(grant.records.iter().chain(&opened).flat_map(|record| forbidden_groups::of(catalog, record)).collect())
}

fn terms(job: &Job, request: &Value, grant: &Grant, groups: BTreeSet<Uuid>) -> Value {
    let mut terms = json!({
        "granted_resources": grant.resources.iter().map(shown).collect::<Vec<_>>(),
        "granted_resource_types": grant.resource_types,
        "granted_to": shown(&request["granted_to"]),
        "access_level": request["access_level"],
        "reason": shown(&grant.reason),
        "created_by": shown(&request["created_by"]),
        "authorize_with": request["authorize_with"].uuid(),
        "forbidden_groups": groups.into_iter().map(|id| shown(&reference("forbidden_group", id))).collect::<Vec<_>>(),
        "inserted_at": time::render(job.now),
    });
    drop_nulls(&mut terms);
    terms
}

/// A reference in one spelling, without the client's labels.
fn shown(given: &Value) -> Value {
    given.ref_id().map_or(
        Value::Null,
        |id| json!({"identifier": reference(given.ref_type(), id)["identifier"], "display_value": ""}),
    )
}

fn lifetime(situation: &Situation, grant: &Grant) -> TimeDelta {
    let settings = &situation.rules().approvals;
    match grant.resources.first().map(Value::ref_type) {
        Some("care_plan") => settings.care_plan_expiration,
        Some("forbidden_group") => settings.forbidden_group_expiration,
        Some("diagnoses_group") => settings.diagnoses_group_expiration,
        Some("patient") => settings.patient_expiration,
        _ => settings.expiration,
    }
}
