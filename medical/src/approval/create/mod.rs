//! Create approval.

mod blocks;
mod confirmation;
mod grant;
mod grantee;
mod resources;

use std::collections::BTreeSet;

use anyhow::Result;
use blocks::Block;
use chrono::TimeDelta;
use grant::Grant;
use grantee::Grantee;
use http::Method;
use serde_json::{Value, json};
use uuid::Uuid;

use super::codes;
use crate::{
    Body, Changes, Content, Facts, Lookup, Operation, Reader, Reference,
    Successor::*,
    access::{forbidden_groups, opens_inside},
    approval::{self, AccessLevel, Approval, ApprovalChange, ApprovalStatus, Creator, NewApproval},
    base::{
        json::{RESOURCES, concept, drop_nulls, object, reference},
        refusal::{Check, conflict, forbidden, invalid, not_found, quoting, require},
        time,
    },
    composition::Composition,
    registry::{Actor, Catalog, Post},
    rule_context::{Decision, Outcome, Preview, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "approval.create",
    summary: "Create approval",
    method: Method::POST,
    other_method: None,
    path: "approvals",
    scope: "approval:create",
    body: Body::Plain(Content::of::<NewApproval>(
        "Names exactly one kind of thing to grant. `child_resource` goes only with `resources`.",
    )),
    joins_repeats: false,
    superseded_by: &[Any("approval.create"), Any("approval.cancel")],
    no_patient: "Person is not found",
    holds_back: false,
    dictionaries: Vec::new,
    rules: |context| Box::pin(run(context)),
    prefetch,
};

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let request: &NewApproval = &context.request()?;
    let (facts, reader, block) = (context.facts, &mut context.reader, Block::of(request)?);
    patient_is_active(facts, block)?;
    let grantee = Grantee::checked(facts, reader, &request.granted_to).await?;
    facts.actor.check_employed()?;
    let named = resources::read(facts, reader, resources::named(request)).await?;
    let needs_confirming = confirmation::is_needed(facts, request, &grantee, &named);
    let default_contact = confirmation::default_contact(facts, request.authorize_with, needs_confirming)?;
    let mut grant = block.check(facts, reader, request, &grantee, &named).await?;
    created_by(facts.actor, request)?;
    resources::narrow_to_child(reader, request, &named, &mut grant).await?;
    access_level(request.access_level, block, &grant, &grantee)?;
    let chosen_contact = confirmation::chosen_contact(facts, reader, request.authorize_with, needs_confirming).await?;

    // Only the patient can open a forbidden group, and only to an employee.
    let groups = match grantee {
        Grantee::Employee(_) if needs_confirming => matching_groups(facts, reader, block, &grant).await?,
        _ => BTreeSet::new(),
    };
    let mut approval = Approval {
        id: Uuid::new_v4(),
        data: terms(facts, request, &grant, groups),
        is_verified: facts.patient.person.preperson && !needs_confirming,
        expires_at: facts.now.0 + lifetime(facts, &grant),
        creator: Some(Creator { user_id: facts.actor.user_id, legal_entity_id: facts.actor.legal_entity_id }),
        contact: chosen_contact.or(default_contact),
        code: None,
        resends: 0,
    };
    let mut changes = Changes::default();
    approval.code = codes::send(context, &mut changes, &approval).await?;
    // An approval ends the earlier ones that give the same access once it is verified, which for a preperson is now.
    if approval.is_verified {
        for earlier in approval::replaced_by(facts, &mut context.reader, &approval).await? {
            changes.approvals.push(ApprovalChange::End(earlier.id, facts.now.0));
            changes.messages.push(earlier.event(ApprovalStatus::Expired.name(), facts.actor.user_id, facts.now.0));
        }
    }
    context.record_id = Some(approval.id);
    let outcome = Outcome::Data(approval.render_for_job(facts.actor));
    changes.approvals.push(ApprovalChange::Add(Box::new(approval)));
    Ok((changes, outcome))
}

fn prefetch(preview: &Preview) -> Vec<Lookup> {
    let Some(request) = preview.request::<NewApproval>() else { return Vec::new() };
    let looks_inside = request.child_resource.is_none() && forbids_anything(preview.catalog);
    let mut opened = request.resources.iter().flatten().filter_map(Reference::key);
    // Only the first container is read ahead: each can add dozens of rows to a statement that other jobs wait for.
    let inside = opened.find(|(kind, _)| looks_inside && kind.is_container()).map(|key| Lookup::Inside(vec![key]));
    resources::named(&request).into_iter().map(Lookup::Record).chain(inside).collect()
}

fn patient_is_active(facts: Facts, block: Block) -> Check {
    require(facts.patient.is_active(), || match block {
        Block::Patient(_) => not_found("Person is not found"),
        _ => conflict("Person is not active"),
    })
}

fn created_by(actor: &Actor, request: &NewApproval) -> Check {
    let Some(author) = &request.created_by else { return Ok(()) };
    require(actor.employee(author.id).is_some(), || {
        invalid("$.created_by.identifier.value", "User is not allowed to create approval for the employee")
    })?;
    require(actor.holds_post(author.id), || forbidden("Access denied"))
}

fn access_level(level: AccessLevel, block: Block, grant: &Grant, grantee: &Grantee) -> Check {
    let allows = |resource_type| match (block, resource_type) {
        (Block::Resources(_), "diagnostic_report" | "care_plan") => true,
        (Block::Resources(_), "encounter" | "procedure" | "specimen" | "composition") => level == AccessLevel::Write,
        _ => level == AccessLevel::Read,
    };
    let mut refused = Vec::new();
    let named = grant.resources.iter().map(|resource| resource.kind.as_str());
    for resource_type in named.chain(grant.resource_types.iter().copied()) {
        if !allows(resource_type) && !refused.contains(&resource_type) {
            refused.push(resource_type);
        }
    }
    require(refused.is_empty(), || {
        invalid(
            "$.access_level",
            quoting!("Resource types {refused:?} not allowed to use {level} access_level", level = level.name()),
        )
    })?;
    let is_assistant = matches!(grantee, Grantee::Employee(employee) if employee.works_as(Post::Assistant));
    require(level == AccessLevel::Read || !is_assistant, || {
        invalid("$.access_level", "Role ASSISTANT is not allowed to use write access_level for approval")
    })
}

/// The forbidden groups of everything that the approval would open.
async fn matching_groups(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    block: Block<'_>,
    grant: &Grant<'_>,
) -> Result<BTreeSet<Uuid>> {
    if !forbids_anything(facts.catalog) {
        return Ok(BTreeSet::new());
    }
    let mut opened = Vec::new();
    if let Block::Composition(_) = block {
        let entries = grant.records.iter().flat_map(|record| Composition(record).entries()).collect();
        opened.extend(reader.records(entries).await?.into_values());
    } else if !grant.is_narrowed {
        for outer in grant.records.iter().map(|record| record.key()) {
            opened.extend(
                reader
                    .sensitive_inside(outer, facts.catalog)
                    .await?
                    .into_iter()
                    .filter(|inner| opens_inside(outer, inner)),
            );
        }
    }
    let records = grant.records.iter().map(|record| &**record).chain(&opened);
    Ok(records.flat_map(|record| forbidden_groups::of(facts.catalog, record)).collect())
}

fn forbids_anything(catalog: &Catalog) -> bool {
    catalog.forbidden_groups.values().any(|group| group.is_active)
}

fn terms(facts: Facts, request: &NewApproval, grant: &Grant, groups: BTreeSet<Uuid>) -> Value {
    let mut terms = object([
        ("granted_resources", grant.resources.iter().map(shown).collect()),
        ("granted_resource_types", grant.resource_types.iter().map(|name| concept(RESOURCES, name)).collect()),
        ("granted_to", shown(&request.granted_to)),
        ("access_level", request.access_level.name().into()),
        ("reason", grant.reason.as_ref().map(shown).into()),
        ("created_by", request.created_by.as_ref().map(shown).into()),
        ("authorize_with", json!(request.authorize_with)),
        ("forbidden_groups", groups.into_iter().map(|id| shown(&Reference::new("forbidden_group", id))).collect()),
        ("inserted_at", time::render(facts.now.0).into()),
    ]);
    drop_nulls(&mut terms);
    terms
}

/// A reference in one spelling, without the client's labels.
fn shown(given: &Reference) -> Value {
    let mut shown = reference(&given.kind, given.id);
    shown["display_value"] = json!("");
    shown
}

fn lifetime(facts: Facts, grant: &Grant) -> TimeDelta {
    let settings = &facts.settings.approvals;
    match grant.resources.first().map(|resource| resource.kind.as_str()) {
        Some("care_plan") => settings.care_plan_expiration,
        Some("forbidden_group") => settings.forbidden_group_expiration,
        Some("diagnoses_group") => settings.diagnoses_group_expiration,
        Some("patient") => settings.patient_expiration,
        _ => settings.expiration,
    }
}
