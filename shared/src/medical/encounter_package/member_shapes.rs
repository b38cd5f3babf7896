//! The shapes of a package's members. A condition and an observation have only the fields named here. The other kinds
//! must have their required fields, and keep any more as given.

use super::member::{MemberRequirements, Origin};
use crate::{
    medical::{
        records::{Kind, STATUS_FIELDS},
        registry::systems::{ICD10_AM, ICPC2, ICPC2_REASONS, LOINC},
    },
    schema::{
        Field,
        Schema::{self, Boolean, DateTime, Moment, Number, Text},
        concept, concept_in, list, list_of, object, one_of, open_object, optional, reference, required,
    },
};

/// One employee, or a list of them. A rule checks each.
pub(super) const PEOPLE: Schema = Schema::LeftToRule("object array");

/// An observation, and each of its components, has exactly one of these.
pub const VALUES: [&str; 10] = [
    "value_quantity",
    "value_codeable_concept",
    "value_sampled_data",
    "value_string",
    "value_boolean",
    "value_range",
    "value_ratio",
    "value_time",
    "value_date_time",
    "value_period",
];

pub(super) fn of(kind: &Kind) -> Schema {
    let requirements = MemberRequirements::of(kind);
    let mut fields = vec![required("id", Schema::Uuid), required(requirements.link, reference(&["encounter"]))];
    let recorder = |field| required(field, if field == "performer" { PEOPLE } else { reference(&["employee"]) });
    fields.extend(requirements.recorder.map(recorder));
    if let Origin::EmployeeOrReport(field) | Origin::EmployeeWithReport(field) = requirements.origin {
        let origins: &[_] = match kind.name {
            "immunization" => &["eHealth/immunization_report_origins", "eHealth/report_origins"],
            _ => &["eHealth/report_origins"],
        };
        fields.extend([
            required("primary_source", Boolean),
            optional(field, PEOPLE),
            optional("report_origin", concept_in(origins)),
        ]);
    }
    match kind.name {
        "condition" => object(fields.into_iter().chain(condition())),
        "observation" => object(fields.into_iter().chain(observation())),
        // Cancelling a package reads the status fields and the explanatory letter, so they must be text.
        other => {
            let is_required =
                |name| name == kind.status_field || (other, name) == ("allergy_intolerance", "clinical_status");
            let texts = STATUS_FIELDS.into_iter().chain(["explanatory_letter"]);
            let texts = texts.map(|name| if is_required(name) { required(name, Text) } else { optional(name, Text) });
            open_object(fields.into_iter().chain(texts).chain(required_and_dated(other)))
        }
    }
}

fn condition() -> Vec<Field> {
    let evidence = object([
        optional("codes", list(concept_in(&[ICPC2_REASONS]))),
        optional("details", list(reference(&["observation", "condition"]))),
    ]);
    vec![
        required("code", concept_in(&[ICD10_AM, ICPC2])),
        required("clinical_status", Text),
        required("verification_status", Text),
        required("onset_date", DateTime),
        optional("asserted_date", DateTime),
        optional("severity", concept_in(&["eHealth/condition_severities"])),
        optional("body_sites", list(concept_in(&["eHealth/body_sites"]))),
        optional("stage", object([required("summary", concept_in(&["eHealth/condition_stages"]))])),
        optional("evidences", list(evidence)),
    ]
}

fn observation() -> Vec<Field> {
    let categories = concept_in(&["eHealth/observation_categories", "eHealth/ICF/observation_categories"]);
    let own = [
        required("status", one_of(&["valid"])),
        required("categories", list_of(1, 1, categories)),
        required("code", concept_in(&[LOINC, "eHealth/custom/observation_codes", "eHealth/ICF/classifiers"])),
        required("issued", DateTime),
        optional("effective_date_time", DateTime),
        optional("effective_period", period()),
        optional("comment", Text),
        optional("body_site", concept_in(&["eHealth/body_sites"])),
        optional("method", concept_in(&["eHealth/observation_methods"])),
        optional("components", list(object([required("code", concept())].into_iter().chain(finding())))),
        optional("diagnostic_report", reference(&["diagnostic_report"])),
        optional("reaction_on", reference(&["immunization"])),
        optional("specimen", reference(&["specimen"])),
        optional("device", reference(&[])),
    ];
    own.into_iter().chain(finding()).collect()
}

/// What an observation or one of its components found.
fn finding() -> Vec<Field> {
    let quantity = || {
        let comparator = optional("comparator", one_of(&[">", ">=", "=", "<=", "<"]));
        let texts = ["unit", "system", "code"].map(|name| optional(name, Text));
        object([required("value", Number), comparator].into_iter().chain(texts))
    };
    let pair = |one, other| object([required(one, quantity()), required(other, quantity())]);
    let bounds = || [optional("low", quantity()), optional("high", quantity())];
    // A coding may carry an `extension`, which is kept as given.
    let coding = open_object([required("system", Text), required("code", Text)]);
    let coded = object([required("coding", list_of(1, 20, coding)), optional("text", Text)]);
    let samples = open_object([required("data", Text)]);
    let values = [
        quantity(),
        coded,
        samples,
        Text,
        Boolean,
        pair("low", "high"),
        pair("numerator", "denominator"),
        Text,
        DateTime,
        period(),
    ];
    let range = bounds().into_iter().chain([
        optional("type", concept_in(&["eHealth/reference_range_types"])),
        optional("applies_to", Schema::LeftToRule("object array")),
        optional("age", object(bounds())),
        optional("text", Text),
    ]);
    let others = [
        optional("interpretation", concept_in(&["eHealth/observation_interpretations"])),
        optional("reference_ranges", list(object(range))),
    ];
    VALUES.into_iter().zip(values).map(|(name, shape)| optional(name, shape)).chain(others).collect()
}

fn period() -> Schema {
    object([required("start", DateTime), optional("end", DateTime)])
}

fn required_and_dated(kind: &str) -> Vec<Field> {
    let (coded, text, time) =
        (|name| required(name, concept()), |name| required(name, Text), |name| required(name, DateTime));
    let link = |name, kinds| required(name, reference(kinds));
    let some = |name, fields: Vec<Field>| required(name, list_of(1, usize::MAX, open_object(fields)));
    let amount = |name| required(name, open_object([required("value", Number), text("system"), text("code")]));
    let when = |instant, span| vec![optional(instant, DateTime), optional(span, period())];
    let with = |one: Vec<Field>, other: Vec<Field>| [one, other].concat();
    match kind {
        "allergy_intolerance" => vec![
            text("type"),
            text("category"),
            text("criticality"),
            coded("code"),
            time("onset_date_time"),
            time("asserted_date"),
            optional("last_occurrence", DateTime),
        ],
        "immunization" => vec![required("not_given", Boolean), coded("vaccine_code"), time("date")],
        "device" => {
            vec![some("name", vec![text("type"), text("value")]), coded("type"), optional("manufacture_date", Moment)]
        }
        "risk_assessment" => vec![coded("code"), time("asserted_date")],
        "medication_statement" => vec![coded("medication_code"), time("asserted_date")],
        "medication_administration" => {
            vec![coded("category"), link("medication", &[]), time("performed_date_time"), some("dosage", Vec::new())]
        }
        "diagnostic_report" => with(
            vec![link("code", &["service"]), required("category", list_of(1, usize::MAX, concept())), time("issued")],
            when("effective_date_time", "effective_period"),
        ),
        "procedure" => with(
            vec![link("code", &["service"]), coded("category"), link("managing_organization", &["legal_entity"])],
            when("performed_date_time", "performed_period"),
        ),
        "clinical_impression" => with(vec![coded("code")], when("effective_date_time", "effective_period")),
        "specimen" => {
            let collection = vec![link("collector", &["employee", "patient"]), amount("quantity")];
            vec![
                coded("type"),
                link("managing_organization", &["legal_entity"]),
                required("collection", open_object(with(collection, when("collected_date_time", "collected_period")))),
                some(
                    "container",
                    vec![text("identifier"), coded("type"), amount("capacity"), amount("specimen_quantity")],
                ),
                optional("received_time", DateTime),
            ]
        }
        "device_dispense" => {
            vec![link("location", &[]), time("when_handed_over"), some("details", vec![amount("quantity")])]
        }
        "device_association" => {
            vec![link("device", &["device"]), time("recorded"), optional("association_date", Moment)]
        }
        _ => vec![
            link("subject", &[]),
            link("author", &["employee", "patient"]),
            optional("identified_date_time", DateTime),
        ],
    }
}
