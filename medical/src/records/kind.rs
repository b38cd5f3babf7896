//! The kinds of clinical record, as one table.

use std::fmt;

use crate::base::{
    refusal::{Wording, general},
    spelling::same_word,
};

/// A row of the table. Two kinds are equal when their names are.
#[derive(Debug)]
pub struct Kind {
    pub name: &'static str,
    /// Its path segment and, for a package member, its key in the package.
    pub plural: &'static str,
    pub read_scope: &'static str,
    /// The field that holds `entered_in_error`.
    pub status_field: &'static str,
    /// Whether it belongs to an encounter package.
    pub is_member: bool,
}

const fn kind(name: &'static str, plural: &'static str, read_scope: &'static str) -> Kind {
    Kind { name, plural, read_scope, status_field: "status", is_member: false }
}

const fn member(name: &'static str, plural: &'static str, read_scope: &'static str) -> Kind {
    Kind { is_member: true, ..kind(name, plural, read_scope) }
}

const fn verified_member(name: &'static str, plural: &'static str, read_scope: &'static str) -> Kind {
    Kind { status_field: "verification_status", ..member(name, plural, read_scope) }
}

pub const EPISODE: &Kind = &kind("episode_of_care", "episodes", "episode:read");
pub const ENCOUNTER: &Kind = &kind("encounter", "encounters", "encounter:read");
pub const CARE_PLAN: &Kind = &kind("care_plan", "care_plans", "care_plan:read");
pub const ACTIVITY: &Kind = &kind("activity", "activities", "care_plan:read");
pub const SERVICE_REQUEST: &Kind = &kind("service_request", "service_requests", "service_request:read");
pub const DEVICE_REQUEST: &Kind = &kind("device_request", "device_requests", "device_request:read");
pub const COMPOSITION: &Kind = &kind("composition", "compositions", "composition:read");
pub const CONDITION: &Kind = &verified_member("condition", "conditions", "condition:read");
pub const OBSERVATION: &Kind = &member("observation", "observations", "observation:read");
pub const DIAGNOSTIC_REPORT: &Kind = &member("diagnostic_report", "diagnostic_reports", "diagnostic_report:read");
pub const PROCEDURE: &Kind = &member("procedure", "procedures", "procedure:read");
pub const IMMUNIZATION: &Kind = &member("immunization", "immunizations", "immunization:read");
pub const CLINICAL_IMPRESSION: &Kind =
    &member("clinical_impression", "clinical_impressions", "clinical_impression:read");
pub const SPECIMEN: &Kind = &member("specimen", "specimens", "specimen:read");
pub const DEVICE_DISPENSE: &Kind = &member("device_dispense", "device_dispenses", "device_dispense:read");
/// A visit is stored like other records, but no route shows it and no approval names it, so it is not among [`ALL`].
pub const VISIT: &Kind = &kind("visit", "visits", "");

pub const ALL: &[&Kind] = &[
    EPISODE,
    ENCOUNTER,
    CARE_PLAN,
    ACTIVITY,
    SERVICE_REQUEST,
    DEVICE_REQUEST,
    COMPOSITION,
    CONDITION,
    OBSERVATION,
    DIAGNOSTIC_REPORT,
    PROCEDURE,
    &verified_member("allergy_intolerance", "allergy_intolerances", "allergy_intolerance:read"),
    IMMUNIZATION,
    &member("device", "devices", "device:read"),
    &member("risk_assessment", "risk_assessments", "risk_assessment:read"),
    &member("medication_statement", "medication_statements", "medication_statement:read"),
    &member("medication_administration", "medication_administrations", "medication_administration:read"),
    CLINICAL_IMPRESSION,
    SPECIMEN,
    DEVICE_DISPENSE,
    &member("device_association", "device_associations", "device_association:read"),
    &member("detected_issue", "detected_issues", "detected_issue:read"),
];

/// The kinds that may be based on an activity.
pub const REQUESTS: &[&Kind] = &[DEVICE_REQUEST, SERVICE_REQUEST];

/// The kinds that may answer a service request.
pub const ANSWERS: &[&Kind] = &[ENCOUNTER, DIAGNOSTIC_REPORT, PROCEDURE];

/// The names of the kinds that a composition's sections may name, and that can be read through it.
#[rustfmt::skip]
pub const ENTRIES: &[&str] = &[
    "episode_of_care", "diagnostic_report", "encounter", "care_plan", "procedure", "condition", "observation",
    "clinical_impression", "immunization", "service_request", "composition", "device_request", "device_dispense", "activity",
];

pub fn members() -> impl Iterator<Item = &'static Kind> {
    ALL.iter().copied().filter(|kind| kind.is_member)
}

/// The names of all that an approval can grant.
pub fn grantable() -> Vec<&'static str> {
    let others = ["episode", "patient", "person", "forbidden_group", "diagnoses_group", "service_group"];
    ALL.iter().map(|kind| kind.name).chain(others).collect()
}

impl Kind {
    /// References call an episode both `episode` and `episode_of_care`.
    pub fn named(name: &str) -> Option<&'static Self> {
        if name == "episode" { Some(EPISODE) } else { ALL.iter().copied().find(|kind| kind.name == name) }
    }

    /// As [`Self::named`], for a row of the database or a line of an import.
    pub fn stored_as(name: &str) -> Option<&'static Self> {
        Self::named(name).or((name == VISIT.name).then_some(VISIT))
    }

    /// As [`Self::named`], for a name in a stored record, which may have been typed by hand.
    pub(crate) fn spelled(name: &str) -> Option<&'static Self> {
        let typed = || ALL.iter().copied().find(|kind| same_word(kind.name, name));
        Self::named(name).or_else(typed).or_else(|| same_word(name, "episode").then_some(EPISODE))
    }

    pub fn is_container(&self) -> bool {
        [EPISODE, ENCOUNTER, CARE_PLAN, DIAGNOSTIC_REPORT].contains(&self)
    }

    /// The kinds whose parent is of this kind.
    pub fn children(&self) -> Vec<&'static Self> {
        let has_other_parent = |kind: &&Self| [EPISODE, CARE_PLAN, ENCOUNTER, ACTIVITY].contains(kind);
        match self {
            _ if self == EPISODE => vec![ENCOUNTER],
            _ if self == CARE_PLAN => vec![ACTIVITY],
            _ if self == ENCOUNTER => ALL.iter().copied().filter(|kind| !has_other_parent(kind)).collect(),
            _ => Vec::new(),
        }
    }

    /// For a reference to a record of this kind that the patient does not have.
    pub fn not_found_message(&self) -> Wording {
        general!("{self} with such id is not found")
    }

    /// For a reference to a record of this kind that was entered in error.
    pub fn in_error_message(&self) -> Wording {
        general!("{self} in \"entered_in_error\" status can not be referenced")
    }

    /// As an event's `entity_type`: `DiagnosticReport`.
    pub fn entity_type(&self) -> String {
        self.name.split('_').map(capitalised).collect()
    }
}

fn capitalised(word: &str) -> String {
    word[..1].to_uppercase() + &word[1..]
}

/// As messages write it: `Diagnostic report`.
impl fmt::Display for Kind {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&capitalised(&self.name.trim_end_matches("_of_care").replace('_', " ")))
    }
}

impl PartialEq for Kind {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Kind {}

impl std::hash::Hash for Kind {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}
