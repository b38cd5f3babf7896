//! The rules for every kind of member: its id, its encounter, who vouches for it, and its dates.

use std::collections::HashSet;

use anyhow::Result;
use medevents_shared::{
    json::Shapes,
    medical::{
        Facts,
        encounter_package::{Member, MemberRequirements, Origin},
        records::{Kind, STATUS_FIELDS, means_in_error},
    },
    refusal::{Check, Wording, general, invalid, missing, not_in_enum, quoting, require},
    time::Instant,
};

use super::{codings, conditions, findings::Findings, observations, source, submission::Submission};
use crate::operations::episode::managing::FOREIGN_ORGANIZATION;

pub fn check(submission: &Submission, kind: &'static Kind, findings: &mut Findings) -> Result<()> {
    let members = Vec::from_iter(submission.members.iter().copied().filter(|member| member.kind == kind));
    let (requirements, ids) =
        (MemberRequirements::of(kind), HashSet::<_>::from_iter(members.iter().map(|member| member.id)));
    findings.require(ids.len() == members.len(), || {
        invalid(format!("$.{}", kind.plural), "All primary keys must be unique")
    });
    for member in members {
        findings.require(!submission.is_taken(member.key()), || {
            invalid(member.path("id"), quoting!("{kind} with id '{id}' already exists", id = member.id))
        });
        findings.note(stands_in_this_encounter(submission, member));
        findings.note(has_standing_status(member));
        findings.note(source::check(submission, member, &requirements));
        requirements.past.iter().for_each(|field| findings.note(is_past(submission.facts, member, field)));
        match kind.name {
            "condition" => conditions::check(submission, member, findings)?,
            "observation" => observations::check(submission, member, findings)?,
            _ if requirements.origin != Origin::Recorder => {
                let origin = member.field("report_origin");
                codings::check(submission.facts.catalog, origin, &|| member.path("report_origin"), findings)?
            }
            _ => {}
        }
    }
    Ok(())
}

/// Checks both `context` and `encounter`: either would put the record inside an encounter, whichever its kind should
/// use.
fn stands_in_this_encounter(submission: &Submission, member: Member) -> Check {
    let refuse = |field, message: Wording| invalid(member.path(&format!("{field}.identifier.value")), message);
    let names = |field, id| !member.has(field) || member.field(field).ref_id() == Some(id);
    for field in ["context", "encounter"] {
        require(names(field, submission.encounter().id), || {
            refuse(field, general!("Submitted context is not allowed for the {}", member.kind.name.replace('_', " ")))
        })?;
    }
    require(names("managing_organization", submission.facts.actor.legal_entity_id), || {
        refuse("managing_organization", FOREIGN_ORGANIZATION.into())
    })
}

/// Requires a status, and refuses `entered_in_error`: a package with such a member could never be cancelled.
fn has_standing_status(member: Member) -> Check {
    require(member.has(member.kind.status_field), || missing(&member.root(), member.kind.status_field))?;
    let marked = STATUS_FIELDS.into_iter().find(|field| means_in_error(member.field(field).text()));
    marked.map_or(Ok(()), |field| Err(not_in_enum(member.path(field), &[])))
}

/// `field` holds a time or a period, or nothing.
fn is_past(facts: Facts, member: Member, field: &str) -> Check {
    let (given, has_come) =
        (member.field(field), |at: Option<Instant>| at.is_none_or(|at| facts.accepted.has_reached(at)));
    require(has_come(given.moment()), || {
        let name = field.rsplit('.').next().unwrap_or(field).replace('_', " ");
        invalid(member.path(field), general!("{}{} must be in past", name[..1].to_uppercase(), &name[1..]))
    })?;
    let (start, end) = (given["start"].moment(), given["end"].moment());
    let refuse = |bound, message| invalid(member.path(&format!("{field}.{bound}")), message);
    require(has_come(start), || refuse("start", "Start date must be in past"))?;
    require(has_come(end), || refuse("end", "End date must be in past"))?;
    require(end.is_none() || start <= end, || refuse("end", "End date must be greater than or equal the start date"))
}
