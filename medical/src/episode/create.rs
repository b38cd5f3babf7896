//! Create episode.

use http::Method;
use serde_json::json;
use uuid::Uuid;

use super::{
    care_manager,
    managing::{FOREIGN_ORGANIZATION, is_named, outcome},
};
use crate::{
    Body, Changes, Concept, Content, Facts, NewRecord, Operation, Reference,
    Successor::*,
    base::{
        json::{Coding, RESOURCES, Shapes, drop_nulls},
        refusal::{Check, Failure, conflict, invalid, quoting, require},
        schema::{Schema, coding_of, one_of, reference},
        shaped::{Request, shaped},
        time::Timestamp,
    },
    changes::status_row,
    legal_entity::may_make_records,
    names::{Staff, name_references},
    new_id,
    records::{Status, kind},
    registry::{
        Employee, LegalEntity,
        type_tables::{EPISODES_BY_EMPLOYEE, EPISODES_BY_LEGAL_ENTITY},
    },
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "episode.create",
    summary: "Create episode",
    method: Method::POST,
    other_method: None,
    path: "episodes",
    scope: "episode:write",
    body: Body::Plain(Content::of::<NewEpisode>("`id` must be unused, and `period` has no `end` yet.")),
    joins_repeats: true,
    superseded_by: &[Any("episode.create"), Withdrawing("episode.cancel")],
    no_patient: "Patient not found",
    holds_back: true,
    dictionaries: || vec![EPISODE_TYPES],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

pub const EPISODE_TYPES: &str = "eHealth/episode_types";

shaped! {
    pub struct NewEpisode(object) {
        id: Uuid,
        r#type: Coding = coding_of(one_of(&[EPISODE_TYPES]), Schema::Text),
        status: String = one_of(&["active"]),
        name: String,
        managing_organization: Organization,
        period: NewPeriod,
        care_manager: Reference = reference(&["employee"]),
    }
}

shaped! {
    /// A reference whose type is left to the rules, which have messages of their own for it.
    pub struct Organization(object) {
        identifier: Identifier,
        display_value: Option<String>,
    }
}

shaped! {
    pub struct Identifier(object) {
        r#type: Concept,
        value: Uuid,
    }
}

shaped! {
    pub struct NewPeriod(object) {
        start: Timestamp,
        end: Option<Timestamp>,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, body) = (context.facts, context.body()?);
    context.record_id = body["id"].uuid();
    let legal_entity = may_make_records(facts)?;
    facts.patient.check_active()?;
    if let Some(id) = context.record_id {
        new_id::check(facts, &mut context.reader, (kind::EPISODE, id)).await?;
    }
    let request = NewEpisode::checked(&body)?;
    is_named(&request.name)?;
    let staff = Staff::read(facts, &mut context.reader, [request.care_manager.id]).await?;
    let manager = staff.employee(request.care_manager.id);
    type_fits(facts, &request.r#type.code, legal_entity, manager)?;
    organization_is_own(facts, &request)?;
    period_is_open(facts, &request)?;
    care_manager::check(facts, manager)?;
    facts.actor.check_employed()?;

    let mut data = NewEpisode::cached_schema().tidied(&body);
    drop_nulls(&mut data);
    name_references(&mut data, |kind, id| staff.name_of(facts, kind, id));
    data["status_history"] = json!([status_row(facts, Status::Active, None)]);
    (data["current_diagnoses"], data["diagnoses_history"]) = (json!([]), json!([]));
    let records = vec![NewRecord::new(facts, (kind::EPISODE, request.id), data)];
    Ok((Changes { records, ..Changes::default() }, outcome(facts, request.id)))
}

fn type_fits(facts: Facts, code: &str, legal_entity: &LegalEntity, manager: Option<&Employee>) -> Result<(), Failure> {
    let forbidden_for = |whose| conflict(quoting!("Episode type {code} is forbidden for your {whose} type"));
    facts.catalog.dictionary(EPISODE_TYPES)?.check_code("$.type.code", code)?;
    require(EPISODES_BY_LEGAL_ENTITY.allows(facts.catalog, &legal_entity.kind, code)?, || {
        forbidden_for("legal entity")
    })?;
    // A manager who is unknown or of another type is refused by a later rule, with a more exact message.
    if let Some(manager) = manager.filter(|manager| care_manager::is_of_allowed_type(facts, manager)) {
        require(EPISODES_BY_EMPLOYEE.allows(facts.catalog, &manager.employee_type, code)?, || {
            forbidden_for("employee")
        })?;
    }
    Ok(())
}

fn organization_is_own(facts: Facts, request: &NewEpisode) -> Check {
    let identifier = &request.managing_organization.identifier;
    let refuse = |field, message| invalid(format!("$.managing_organization.identifier.{field}"), message);
    require(identifier.r#type.code() == "legal_entity", || {
        refuse("type.coding[0].code", "Only legal_entity could be submitted as a managing_organization")
    })?;
    require(identifier.value == facts.actor.legal_entity_id, || refuse("value", FOREIGN_ORGANIZATION))?;
    let [coding] = &identifier.r#type.codings[..] else {
        return Err(refuse("type.coding", "Only one item is allowed in \"coding\" array"));
    };
    require(coding.system == RESOURCES, || {
        refuse("type.coding[0].system", "Submitted system is not allowed for this field")
    })
}

fn period_is_open(facts: Facts, request: &NewEpisode) -> Check {
    require(facts.accepted.has_reached(request.period.start), || {
        invalid("$.period.start", "Start date of episode must be in past")
    })?;
    require(request.period.end.is_none(), || {
        invalid("$.period.end", "End date of episode could not be submitted on creation")
    })
}
