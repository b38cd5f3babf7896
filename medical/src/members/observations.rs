//! The rules that only an observation has.

use super::{
    findings::Findings,
    recency::Recency,
    submission::{Submission, Target},
};
use crate::{
    base::{
        json::Shapes,
        refusal::{invalid, not_found, quoting},
    },
    members::Member,
    records::key_of,
};

pub fn check(submission: &Submission, observation: Member, findings: &mut Findings) {
    let facts = submission.facts;
    let issued = Recency {
        most_days: facts.settings.encounters.observation_days,
        if_future: "Issued date must be in past",
        if_too_old: "Issued must be greater than",
    };
    findings.note(issued.check(facts, observation.field("issued").moment(), || observation.path("issued")));

    if let Some(report) = key_of(observation.field("diagnostic_report")) {
        findings
            .require(submission.open_record(report).is_some() && submission.target(report) == Target::Usable, || {
                invalid(observation.path("diagnostic_report.identifier.value"), "Invalid reference")
            });
    }
    if let Some(immunization @ (_, id)) = key_of(observation.field("reaction_on")) {
        findings.require(submission.target(immunization) == Target::Usable, || {
            not_found(quoting!("Immunization with id: {id} not found"))
        });
    }
}
