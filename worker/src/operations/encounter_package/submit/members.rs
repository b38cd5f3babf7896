//! The rules for every kind of member: its id, its encounter, who vouches for it, and its dates.

use std::{collections::HashSet, sync::LazyLock};

use anyhow::Result;
use medevents_shared::{
    json::{Shapes, is_nothing},
    medical::{
        Facts,
        encounter_package::{Member, Origin, Terms},
        records::{Kind, STATUS_FIELDS, means_in_error},
    },
    refusal::{Check, Refusal, invalid, missing, not_in_enum, require},
    schema::{Schema, reference},
    time::Instant,
};
use serde_json::Value;

use super::{
    codings, conditions,
    findings::{Findings, at_most_one_of},
    observations,
    submission::Submission,
};
use crate::operations::episode::managing::FOREIGN_ORGANIZATION;

/// The employee types that may vouch for a record.
const MEDICAL_STAFF: [&str; 5] = ["DOCTOR", "SPECIALIST", "ASSISTANT", "MED_COORDINATOR", "LABORANT"];

pub fn check(submission: &Submission, kind: &'static Kind, findings: &mut Findings) -> Result<()> {
    let members = Vec::from_iter(submission.members.iter().copied().filter(|member| member.kind == kind));
    let (terms, ids) = (Terms::of(kind), HashSet::<_>::from_iter(members.iter().map(|member| member.id)));
    findings.require(ids.len() == members.len(), || {
        invalid(format!("$.{}", kind.plural), "All primary keys must be unique")
    });
    for member in members {
        findings.require(!submission.is_taken(member.key()), || {
            invalid(member.path("id"), format!("{kind} with id '{}' already exists", member.id))
        });
        findings.note(stands_in_this_encounter(submission, member));
        findings.note(is_not_in_error(member));
        findings.note(has_source(submission, member, &terms));
        terms.past.iter().for_each(|field| findings.note(is_past(submission.facts, member, field)));
        match kind.name {
            "condition" => conditions::check(submission, member, findings)?,
            "observation" => observations::check(submission, member, findings)?,
            _ if terms.origin != Origin::Recorder => {
                let origin = member.field("report_origin");
                codings::check(submission.facts.catalog, origin, &|| member.path("report_origin"), findings)?
            }
            _ => {}
        }
    }
    Ok(())
}

/// Either field would put the record inside an encounter, whichever its kind is meant to use.
fn stands_in_this_encounter(submission: &Submission, member: Member) -> Check {
    let refuse = |field, message: &str| invalid(member.path(&format!("{field}.identifier.value")), message);
    let names = |field, id| !member.has(field) || member.field(field).ref_id() == Some(id);
    for field in ["context", "encounter"] {
        require(names(field, submission.encounter().id), || {
            refuse(field, &format!("Submitted context is not allowed for the {}", member.kind.name.replace('_', " ")))
        })?;
    }
    require(names("managing_organization", submission.facts.actor.legal_entity_id), || {
        refuse("managing_organization", FOREIGN_ORGANIZATION)
    })
}

/// A package with such a member could never be cancelled.
fn is_not_in_error(member: Member) -> Check {
    let marked = STATUS_FIELDS.into_iter().find(|field| means_in_error(member.field(field).text()));
    marked.map_or(Ok(()), |field| Err(not_in_enum(member.path(field), &[])))
}

fn has_source(submission: &Submission, member: Member, terms: &Terms) -> Check {
    if let Origin::EmployeeOrReport(field) | Origin::EmployeeWithReport(field) = terms.origin {
        let is_primary = member.field("primary_source") == true;
        let names_employee = employees(member.field(field)).next().is_some();
        let (needed, is_there) =
            if is_primary { (field, names_employee) } else { ("report_origin", member.has("report_origin")) };
        require(is_there, || {
            invalid(member.path(needed), format!("{needed} must be present if primary_source is {is_primary}"))
        })?;
        if names_employee && terms.origin == Origin::EmployeeOrReport(field) {
            at_most_one_of(member.data, &[field, "report_origin"], || member.root())?;
        }
        are_own_staff(submission, member, field)?;
    }
    let Some(field) = terms.recorder else { return Ok(()) };
    require(employees(member.field(field)).next().is_some(), || missing(&member.root(), field))?;
    are_own_staff(submission, member, field)
}

/// The references in a field that has one person or a list, each with its index. A report's performer wraps the
/// reference, or gives only a name as `text`.
fn employees(field: &Value) -> impl Iterator<Item = (usize, &Value)> {
    let is_only_a_name = |person: &Value| {
        person.as_object().is_some_and(|fields| fields.iter().all(|(name, it)| name == "text" || is_nothing(it)))
    };
    let people =
        field.one_or_many().iter().enumerate().filter(move |(_, it)| !is_nothing(field) && !is_only_a_name(it));
    people.map(|(index, person)| (index, person.get("reference").unwrap_or(person)))
}

fn are_own_staff(submission: &Submission, member: Member, field: &str) -> Check {
    static EMPLOYEE: LazyLock<Schema> = LazyLock::new(|| reference(&["employee"]));
    let given = member.field(field);
    employees(given).try_for_each(|(index, named)| {
        let is_wrapped = given.one_or_many()[index].get("reference").is_some();
        let step = if given.is_array() { format!("[{index}]") } else { String::new() };
        let path = format!("{}{step}{}", member.path(field), if is_wrapped { ".reference" } else { "" });
        let violations = EMPLOYEE.violations(&path, named);
        let id = named.ref_id().filter(|_| violations.is_empty()).ok_or_else(|| Refusal::listing(violations))?;
        let refuse = |message: &str| invalid(format!("{path}.identifier.value"), message);
        let employee =
            submission.given.staff.employee(id).ok_or_else(|| refuse("Employee with such ID is not found"))?;
        require(employee.is_employed() && MEDICAL_STAFF.iter().any(|post| employee.is(post)), || {
            refuse("Employee is not an active doctor")
        })?;
        require(employee.legal_entity_id == submission.facts.actor.legal_entity_id, || {
            refuse(&format!("Employee {id} doesn't belong to your legal entity"))
        })
    })
}

/// `field` holds a time or a period, or nothing.
fn is_past(facts: Facts, member: Member, field: &str) -> Check {
    let (given, has_come) =
        (member.field(field), |at: Option<Instant>| at.is_none_or(|at| facts.accepted.has_reached(at)));
    require(has_come(given.moment()), || {
        let name = field.rsplit('.').next().unwrap_or(field).replace('_', " ");
        invalid(member.path(field), format!("{}{} must be in past", name[..1].to_uppercase(), &name[1..]))
    })?;
    let (start, end) = (given["start"].moment(), given["end"].moment());
    let refuse = |bound, message| invalid(member.path(&format!("{field}.{bound}")), message);
    require(has_come(start), || refuse("start", "Start date must be in past"))?;
    require(has_come(end), || refuse("end", "End date must be in past"))?;
    require(end.is_none() || start <= end, || refuse("end", "End date must be greater than or equal the start date"))
}
