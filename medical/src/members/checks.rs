//! The rules for every kind of member: its id, its encounter, who vouches for it, and its dates.

use std::collections::HashSet;

use anyhow::Result;
use serde_json::Value;

use super::{findings::Findings, observations, services, source, specimens, submission::Submission, values};
use crate::{
    Facts,
    base::{
        json::{Shapes, is_nothing},
        refusal::{Check, Wording, general, invalid, missing, not_in_enum, quoting, require},
        time::{Timestamp, day_of},
    },
    episode::managing::FOREIGN_ORGANIZATION,
    members::{CODED_FIELDS, Member, MemberRequirements},
    records::{Kind, STATUS_FIELDS, means_in_error},
};

/// The rules that an operation adds to a member's.
pub type OwnRules<'a> = &'a dyn Fn(Member, &mut Findings) -> Result<()>;

pub fn of_kind(submission: &Submission, kind: &'static Kind, findings: &mut Findings, own: OwnRules) -> Result<()> {
    let members = Vec::from_iter(submission.given.members.iter().copied().filter(|member| member.kind == kind));
    let (requirements, ids) =
        (MemberRequirements::of(kind), HashSet::<_>::from_iter(members.iter().map(|member| member.id)));
    findings.require(ids.len() == members.len(), || {
        invalid(format!("$.{}", kind.plural), "All primary keys must be unique")
    });
    for member in members {
        findings.require(!submission.is_taken(member.key()), || {
            invalid(member.path("id"), quoting!("{kind} with id '{id}' already exists", id = member.id))
        });
        findings.note(stands_in_this_encounter(submission, member, requirements.link));
        findings.note(has_standing_status(member));
        findings.note(source::check(submission, member, &requirements));
        requirements.past.iter().for_each(|field| findings.note(is_past(submission.facts, member, field)));
        for (_, field, dictionary) in CODED_FIELDS.iter().filter(|(of, ..)| *of == kind.name) {
            let dictionary = submission.facts.catalog.dictionary(dictionary)?;
            findings.note(dictionary.check_code(&member.path(field), member.field(field).text()));
        }
        own(member, findings)?;
        values::check(submission, member, &requirements, findings)?;
        match kind.name {
            "diagnostic_report" | "procedure" => services::check(submission, member, findings),
            "specimen" => specimens::check(submission, member, findings),
            "observation" => observations::check(submission, member, findings),
            "medication_administration" => findings.note(dosage_says_something(member)),
            "immunization" => findings.note(explanation_fits(member)),
            "device" => findings.note(expires_after_it_was_made(member)),
            _ => {}
        }
    }
    Ok(())
}

fn stands_in_this_encounter(submission: &Submission, member: Member, link: &str) -> Check {
    let refuse = |field, message: Wording| invalid(member.path(&format!("{field}.identifier.value")), message);
    let names = |field, id| !member.has(field) || member.field(field).ref_id() == Some(id);
    require(submission.given.encounter.is_none_or(|encounter| names(link, encounter.id)), || {
        refuse(link, general!("Submitted context is not allowed for the {}", member.kind.name.replace('_', " ")))
    })?;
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

fn dosage_says_something(administration: Member) -> Check {
    let is_mute =
        |dosage: &Value| ["dose", "rate_ratio", "rate_quantity", "text"].iter().all(|it| is_nothing(&dosage[it]));
    match administration.field("dosage").items().iter().position(is_mute) {
        Some(index) => {
            Err(invalid(administration.path(&format!("dosage[{index}]")), "Dosage must have a dose, a rate or a text"))
        }
        None => Ok(()),
    }
}

fn explanation_fits(immunization: Member) -> Check {
    let unfitting = if *immunization.field("not_given") == true { "reasons" } else { "reasons_not_given" };
    require(is_nothing(&immunization.field("explanation")[unfitting]), || {
        invalid(immunization.path("explanation"), "Explanation does not correspond to not_given")
    })
}

fn expires_after_it_was_made(device: Member) -> Check {
    let [made, expires] = ["manufacture_date", "expiration_date"].map(|field| device.field(field).moment().map(day_of));
    require(made.zip(expires).is_none_or(|(made, expires)| made <= expires), || {
        invalid(device.path("expiration_date"), "Expiration date must be greater than or equal the manufacture date")
    })
}

/// `field` holds a time or a period, or nothing.
fn is_past(facts: Facts, member: Member, field: &str) -> Check {
    let (given, has_come) =
        (member.field(field), |at: Option<Timestamp>| at.is_none_or(|at| facts.accepted.has_reached(at)));
    require(has_come(given.moment()), || {
        let name = field.rsplit('.').next().unwrap_or(field).replace('_', " ");
        invalid(member.path(field), general!("{}{} must be in past", name[..1].to_uppercase(), &name[1..]))
    })?;
    let (start, end) = (given["start"].moment(), given["end"].moment());
    let refuse = |bound, message| invalid(member.path(&format!("{field}.{bound}")), message);
    require(has_come(start), || refuse("start", "Start date must be in past"))?;
    require(has_come(end), || refuse("end", "End date must be in past"))
}
