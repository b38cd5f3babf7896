//! The members that say what was found.

use super::parts::*;
use crate::{
    base::schema::{
        Field,
        Schema::{self, Boolean, DateTime, NotNegative, Number, Positive, Text, Time},
        at_most_one, concept, concept_in, exactly_one, list, list_of, object, one_or_list, optional, reference,
        required,
    },
    registry::systems::{ICD10_AM, ICPC2, ICPC2_REASONS, LOINC},
};

pub fn condition() -> Vec<Field> {
    let evidence =
        object([optional("codes", list(code_of(ICPC2_REASONS))), links("details", &["observation", "condition"])]);
    vec![
        required("code", concept_in(&[ICD10_AM, ICPC2])),
        required("clinical_status", Text),
        required("verification_status", Text),
        required("onset_date", DateTime),
        optional("asserted_date", DateTime),
        optional("severity", code_of("eHealth/condition_severities")),
        optional("body_sites", list(code_of("eHealth/body_sites"))),
        optional("stage", object([required("summary", code_of("eHealth/condition_stages"))])),
        optional("evidences", list(evidence)),
    ]
}

pub fn observation() -> Vec<Field> {
    let categories = concept_in(&["eHealth/observation_categories", "eHealth/ICF/observation_categories"]);
    let own = [
        status(&["valid"]),
        required("categories", list_of(1, 1, categories)),
        required("code", concept_in(&[LOINC, "eHealth/custom/observation_codes", "eHealth/ICF/classifiers"])),
        required("issued", DateTime),
        text("comment"),
        optional("body_site", code_of("eHealth/body_sites")),
        optional("method", code_of("eHealth/observation_methods")),
        optional("components", list(object(with([required("code", concept())], finding())))),
        link("diagnostic_report", &["diagnostic_report"]),
        link("reaction_on", &["immunization"]),
        link("specimen", &["specimen"]),
        link("device", &["equipment", "device"]),
    ];
    with(own, with(effective(period()), finding()))
}

/// What an observation or one of its components found.
fn finding() -> Vec<Field> {
    let extended =
        at_most_one([("value_codeable_concept", concept()), ("value_decimal", Number), ("value_string", Text)]);
    let extension = one_or_list(object(with([text("code")], extended)));
    let coding =
        object([required("system", Text), required("code", Text), text("display"), optional("extension", extension)]);
    // The official description spells the limits one way for an observation, and another for its components.
    let scale = ["origin", "factor", "lower_limit", "upper_limit", "lowerLimit", "upperLimit"]
        .map(|name| optional(name, Number));
    let samples = [required("data", Text), optional("period", Positive(&Number)), optional("dimensions", COUNT)];
    let value = exactly_one([
        ("value_quantity", quantity()),
        ("value_codeable_concept", object([required("coding", list_of(1, 20, coding)), text("text")])),
        ("value_sampled_data", object(with(samples, scale))),
        ("value_string", Text),
        ("value_boolean", Boolean),
        ("value_range", range()),
        ("value_ratio", ratio(quantity())),
        ("value_time", Time),
        ("value_date_time", DateTime),
        ("value_period", period()),
    ]);
    let bounds = |bound: Schema| [optional("low", bound.clone()), optional("high", bound)];
    let normal = [
        optional("type", code_of("eHealth/reference_range_types")),
        optional("applies_to", one_or_list(code_of("eHealth/reference_range_applications"))),
        optional("age", object(bounds(loose_amount(NotNegative, UCUM)))),
        text("text"),
    ];
    let others = [
        optional("interpretation", code_of("eHealth/observation_interpretations")),
        optional("reference_ranges", list(object(with(bounds(quantity()), normal)))),
    ];
    with(value, others)
}

pub fn diagnostic_report() -> Vec<Field> {
    let own = [
        status(&["final"]),
        required("category", at_least_one(code_of("eHealth/diagnostic_report_categories"))),
        required("issued", DateTime),
        text("conclusion"),
        optional("conclusion_code", code_of(ICD10_AM)),
        links("specimens", &["specimen"]),
        link("managing_organization", &["legal_entity"]),
        optional("results_interpreter", object(at_most_one([("reference", reference(&["employee"])), ("text", Text)]))),
    ];
    with(own, with(service(), effective(period())))
}

pub fn allergy_intolerance() -> Vec<Field> {
    let coded = ["clinical_status", "verification_status", "type", "category", "criticality"];
    let others = [
        required("code", code_of("eHealth/allergy_intolerance_codes")),
        required("onset_date_time", DateTime),
        required("asserted_date", DateTime),
        optional("last_occurrence", DateTime),
    ];
    with(coded.map(|name| required(name, Text)), others)
}

pub fn risk_assessment() -> Vec<Field> {
    const GROUNDS: &[&str] = &["condition", "observation", "diagnostic_report"];
    let prediction = [
        optional("outcome", code_of("eHealth/risk_assessment_outcomes")),
        optional("qualitative_risk", code_of("eHealth/risk_assessment_qualitative_risks")),
        optional("relative_risk", NotNegative),
        text("rationale"),
    ];
    let probability = at_most_one([("probability_range", range()), ("probability_decimal", NotNegative)]);
    let when = at_most_one([("when_range", range()), ("when_period", period())]);
    let own = [
        status(&["registered", "preliminary", "final", "amended"]),
        // The official names of these two dictionaries lack a letter.
        required("code", code_of("eHealth/risk_assesment_codes")),
        optional("method", code_of("eHealth/risk_assesment_methods")),
        required("asserted_date", DateTime),
        optional("basis", object([link("reference", GROUNDS), links("references", GROUNDS), text("text")])),
        optional("predictions", list(object(with(prediction, with(probability, when))))),
        text("mitigation"),
        text("comment"),
    ];
    let reason = at_most_one([
        ("reason_references", list(reference(GROUNDS))),
        ("reason_codes", one_or_list(code_of("eHealth/risk_assessment_reasons"))),
    ]);
    with(own, reason)
}

pub fn clinical_impression() -> Vec<Field> {
    let finding = object([required("item_reference", reference(&["condition", "observation"])), text("basis")]);
    let own = [
        status(&["completed"]),
        required("code", code_of("eHealth/clinical_impression_patient_categories")),
        link("previous", &["clinical_impression"]),
        links("problems", &["condition"]),
        optional("findings", list(finding)),
        links("supporting_info", &["episode_of_care", "episode", "procedure", "diagnostic_report", "encounter"]),
        text("description"),
        text("summary"),
        text("note"),
    ];
    with(own, effective(closed_period()))
}
