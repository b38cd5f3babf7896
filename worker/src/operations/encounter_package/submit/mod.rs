//! Submit encounter package: an encounter with its visit and its members, stored whole or not at all.

mod codings;
mod conditions;
mod diagnoses;
mod dispenses;
mod encounter;
mod findings;
mod members;
mod observations;
mod recency;
mod records;
mod references;
mod setting;
mod size;
mod source;
mod submission;
mod values;
mod visit;

use findings::Findings;
use medevents_shared::{
    json::Shapes,
    medical::{
        Facts, Request, Shaped,
        encounter_package::{NewEncounterPackage, PackageVisit},
        records::{Kind, kind},
        registry::Employee,
    },
    refusal::{Failure, Refusal, conflict, invalid, require},
    schema::reference,
};
use serde_json::Value;
use submission::Submission;
use uuid::Uuid;

use crate::{
    case::{Case, Decision, Signed},
    operations::{legal_entity::may_make_records, names::Staff},
};

/// These are checked before the encounter, which may refer to them, and all other kinds after it.
const CHECKED_FIRST: [&Kind; 3] = [kind::DIAGNOSTIC_REPORT, kind::OBSERVATION, kind::CONDITION];

pub async fn run(case: &mut Case<'_>) -> Decision {
    let facts = case.facts;
    facts.patient.check_active()?;
    let signed = case.signed(422)?;
    case.record_id = signed.content["encounter"]["id"].uuid();
    let visit = PackageVisit::read(&signed.unsigned).and_then(|part| part.visit);
    if let Some(visit) = &visit {
        visit::check(facts, &mut case.reader, visit).await?;
    }
    size::check(&signed.content)?;
    let encounter = NewEncounterPackage::checked(&signed.content)?.encounter;
    let performer = sole_performer(&encounter.performer)?;
    let staff = Staff::read(facts, &mut case.reader, submission::employees_in(&signed.content)).await?;
    let performer = performer_is_the_user(facts, signed, &staff, performer)?.clone();
    let legal_entity = may_make_records(facts)?;

    let given = submission::Given { signed, visit, encounter, performer, legal_entity, staff };
    let submission = Submission::read(facts, &mut case.reader, given).await?;
    check(&submission)?;
    records::of(&submission)
}

fn sole_performer(given: &Value) -> Result<Uuid, Refusal> {
    const PATH: &str = "$.encounter.performer";
    let [performer] = given.one_or_many() else {
        return Err(invalid(PATH, "Encounter must have exactly one performer"));
    };
    let violations = reference(&["employee"]).violations(PATH, performer);
    performer.ref_id().filter(|_| violations.is_empty()).ok_or_else(|| Refusal::listing(violations))
}

fn performer_is_the_user<'a>(
    facts: Facts,
    signed: &Signed,
    staff: &'a Staff,
    id: Uuid,
) -> Result<&'a Employee, Refusal> {
    let performer = staff.employee(id);
    let performer = performer
        .ok_or_else(|| invalid("$.encounter.performer.identifier.value", "Employee with such ID is not found"))?;
    signed.is_by(staff.party(id), 409)?;
    require(performer.legal_entity_id == facts.actor.legal_entity_id, || {
        conflict("Performer does not belong to current legal entity")
    })?;
    require(facts.actor.employee(id).is_some(), || conflict("Employee is not performer of encounter"))?;
    Ok(performer)
}

fn check(submission: &Submission) -> Result<(), Failure> {
    let mut findings = Findings::default();
    for kind in CHECKED_FIRST {
        members::check(submission, kind, &mut findings)?;
    }
    encounter::check(submission, &mut findings)?;
    for kind in kind::members().filter(|kind| !CHECKED_FIRST.contains(kind)) {
        members::check(submission, kind, &mut findings)?;
    }
    dispenses::check(submission, &mut findings);
    Ok(findings.verdict()?)
}
