//! The rules that only an observation has.

use anyhow::Result;
use medevents_shared::{
    json::{Shapes, is_nothing},
    medical::{
        encounter_package::{Member, VALUES},
        records::key_of,
    },
    refusal::{Refusal, invalid, not_found, quoting},
    schema::{concept, list},
};
use serde_json::Value;

use super::{
    codings,
    findings::{Findings, at_most_one_of, exactly_one_of},
    recency::Recency,
    submission::{Submission, Target},
};

pub fn check(submission: &Submission, observation: Member, findings: &mut Findings) -> Result<()> {
    let (facts, data, root) = (submission.facts, observation.data, || observation.root());
    let issued = Recency {
        most_days: facts.settings.encounters.observation_days,
        if_future: "Issued date must be in past",
        if_too_old: "Issued must be greater than",
    };
    findings.note(issued.check(facts, observation.field("issued").moment(), || observation.path("issued")));
    findings.note(exactly_one_of(data, &VALUES, root));
    ranges_apply_to_concepts(data, root, findings);
    for (index, component) in observation.field("components").items().iter().enumerate() {
        let root = || observation.path(&format!("components[{index}]"));
        findings.note(exactly_one_of(component, &VALUES, root));
        ranges_apply_to_concepts(component, root, findings);
    }
    findings.note(at_most_one_of(data, &["effective_date_time", "effective_period"], root));
    codings::check(facts.catalog, data, &root, findings)?;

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
    Ok(())
}

/// Accepts one concept in `applies_to`, as the official description has it, or a list, as FHIR does.
fn ranges_apply_to_concepts(measured: &Value, root: impl Fn() -> String, findings: &mut Findings) {
    let given = measured["reference_ranges"].items().iter().map(|range| &range["applies_to"]).enumerate();
    for (index, applies_to) in given.filter(|(_, applies_to)| !is_nothing(applies_to)) {
        let shape = if applies_to.is_array() { list(concept()) } else { concept() };
        let violations = shape.violations(&format!("{}.reference_ranges[{index}].applies_to", root()), applies_to);
        findings.require(violations.is_empty(), || Refusal::listing(violations));
    }
}
