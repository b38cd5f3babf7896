//! Submit encounter package: an encounter with its visit and its members, stored whole or not at all.

mod conditions;
mod diagnoses;
mod dispenses;
mod encounter;
mod package;
mod records;
mod request;
mod setting;
mod visit;

use http::Method;
use package::Package;
use request::{NewEncounter, Visit};
pub use request::{NewEncounterPackage, PackageVisit};
use serde_json::Value;
use uuid::Uuid;

use crate::{
    Body, Content, Facts, Operation,
    Successor::*,
    base::{
        json::Shapes,
        refusal::{Failure, Refusal, conflict, invalid, require},
        schema::reference,
        shaped::{Request, Shaped},
    },
    encounter_package::DICTIONARIES,
    episode::managing::is_closed_to_user,
    legal_entity::may_make_records,
    members::{Findings, Given, Member, Submission, answers, checks, employees_in, size},
    names::Staff,
    records::{Kind, kind},
    registry::Employee,
    rule_context::{Decision, RuleContext, Signed},
};

pub static OPERATION: Operation = Operation {
    kind: "encounter_package.submit",
    summary: "Submit encounter package",
    method: Method::POST,
    other_method: None,
    path: "encounter_package",
    scope: "encounter:write",
    body: Body::PartlySigned {
        signed: Content::of::<NewEncounterPackage>(
            "Signed content: an encounter, and the records made at it. Every `id` must be unused. \
             An `asserter` or a `performer` is a reference to an employee, or a list of them.",
        ),
        unsigned: Content::of::<PackageVisit>("Leave `visit` out if the encounter's visit is stored already."),
    },
    joins_repeats: true,
    superseded_by: &[Any("encounter_package.submit"), Withdrawing("encounter_package.cancel")],
    no_patient: "Patient not found",
    holds_back: true,
    dictionaries: || DICTIONARIES.iter().copied().collect(),
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

/// These are checked before the encounter, which may refer to them, and all other kinds after it.
const CHECKED_FIRST: [&Kind; 3] = [kind::DIAGNOSTIC_REPORT, kind::OBSERVATION, kind::CONDITION];

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let facts = context.facts;
    facts.patient.check_active()?;
    let signed = context.signed(422)?;
    context.record_id = signed.content["encounter"]["id"].uuid();
    let visit = PackageVisit::read(&signed.unsigned).and_then(|part| part.visit);
    if let Some(visit) = &visit {
        visit::check(facts, &mut context.reader, visit).await?;
    }
    size::check(&signed.content)?;
    let encounter = NewEncounterPackage::checked(&signed.content)?.encounter;
    let performer = sole_performer(&encounter.performer)?;
    let staff = Staff::read(facts, &mut context.reader, employees_in(&signed.content)).await?;
    let performer = performer_is_the_user(facts, signed, &staff, performer)?.clone();
    let legal_entity = may_make_records(facts)?;

    let (content, reader) = (&signed.content, &mut context.reader);
    let (own, members) =
        (Member::single(kind::ENCOUNTER, "$.encounter", &content["encounter"]), Member::all_in(content));
    let submission = Submission::read(facts, reader, Given { content, encounter: Some(own), members, staff }).await?;
    let episode_is_closed_to_user = match submission.stored((kind::EPISODE, encounter.episode.id)) {
        Some(episode) => is_closed_to_user(facts, reader, episode).await?,
        None => false,
    };
    let package = Package { submission, visit, encounter, performer, legal_entity, episode_is_closed_to_user };
    check(&package)?;
    records::of(&package)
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

fn check(package: &Package) -> Result<(), Failure> {
    let mut findings = Findings::default();
    let of_conditions = |member: Member, findings: &mut Findings| match member.kind == kind::CONDITION {
        true => conditions::check(package, member, findings),
        false => Ok(()),
    };
    for kind in CHECKED_FIRST {
        checks::of_kind(package, kind, &mut findings, &of_conditions)?;
    }
    encounter::check(package, &mut findings)?;
    for kind in kind::members().filter(|kind| !CHECKED_FIRST.contains(kind)) {
        checks::of_kind(package, kind, &mut findings, &|_, _| Ok(()))?;
    }
    dispenses::check(package, &mut findings);
    findings.verdict()?;
    Ok(answers::enough_is_left(package)?)
}
