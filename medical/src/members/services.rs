//! The rules of a report or a procedure, each of which records that a service was given.

use super::{Findings, Member, Submission, answers, at_most_one_of, specimens};
use crate::{
    base::{
        json::{Shapes, is_nothing},
        refusal::{Check, general, invalid, require},
        spelling::{is_among, same_word},
    },
    records::kind,
    registry::Service,
};

pub const LABORATORY: &str = "laboratory_procedure";

pub fn check(submission: &Submission, member: Member, findings: &mut Findings) {
    findings.note(at_most_one_of(member.data, &["based_on", "paper_referral"], || member.root()));
    findings.note(answers::check_member(submission, member));
    findings.note(division_is_open(submission, member));
    // An unknown service is refused with the member's other references.
    let Some(service) = member.field("code").ref_id().and_then(|id| submission.services.get(&id)) else { return };
    findings.note(category_fits(member, service));
    if member.kind == kind::DIAGNOSTIC_REPORT {
        findings.note(suits_its_recorder(submission, member, service));
        findings.note(is_interpreted(member, service));
        findings.note(specimens::are_available(submission, member, "specimens"));
    }
}

/// What another clinic reported may be from a division that has closed since.
fn division_is_open(submission: &Submission, member: Member) -> Check {
    let division = member.field("division").ref_id().and_then(|id| submission.divisions.get(&id));
    require(
        member.field("primary_source") == false || division.is_none_or(|it| it.is_open(submission.facts.now.0)),
        || invalid(member.path("division.identifier.value"), "Division is not active"),
    )
}

fn category_fits(member: Member, service: &Service) -> Check {
    require(member.field("category").codings().iter().any(|it| same_word(&it.code, &service.category)), || {
        invalid(member.path("category"), general!("{} category does not match with the service category", member.kind))
    })
}

fn suits_its_recorder(submission: &Submission, report: Member, service: &Service) -> Check {
    let recorder = report.field("recorded_by").ref_id().and_then(|id| submission.given.staff.employee(id));
    require(!recorder.is_some_and(|it| it.is("LABORANT")) || same_word(&service.category, LABORATORY), || {
        invalid(report.path("category"), "Category is not allowed for the employee type")
    })
}

fn is_interpreted(report: Member, service: &Service) -> Check {
    if report.field("primary_source") == false || !is_among(&service.category, &["diagnostic_procedure", "imaging"]) {
        return Ok(());
    }
    require(!is_nothing(report.field("results_interpreter.reference")), || {
        invalid(
            report.path("results_interpreter"),
            "results_interpreter with type reference must be filled when service category is diagnostic_procedure or imaging",
        )
    })?;
    require(report.has("conclusion"), || {
        invalid(report.path("conclusion"), "Must be filled when service category is diagnostic_procedure or imaging")
    })
}
