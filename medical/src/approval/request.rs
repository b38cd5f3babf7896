//! The bodies that ask for an approval and verify it.

use serde_json::Value;
use uuid::Uuid;

use crate::{
    Concept, Reference,
    base::{
        json::Shapes,
        schema::{Schema, list_of, one_of, reference, resource_type},
        shaped::{Shaped, shaped},
    },
};

const RESOURCES: &[&str] =
    &["episode_of_care", "diagnostic_report", "care_plan", "encounter", "procedure", "specimen", "composition"];

const CHILDREN: &[&str] = &[
    "diagnostic_report",
    "encounter",
    "condition",
    "observation",
    "activity",
    "clinical_impression",
    "allergy_intolerance",
    "immunization",
    "device",
    "risk_assessment",
    "procedure",
];

shaped! {
    pub struct NewApproval(object) {
        resources: Option<Vec<Reference>> = list_of(1, 100, reference(RESOURCES)),
        child_resource: Option<Reference> = reference(CHILDREN),
        patient: Option<Reference> = reference(&["patient", "person"]),
        person: Option<Reference> = reference(&["patient", "person"]),
        resource_types: Option<Vec<Concept>> = list_of(1, 100, resource_type(&[])),
        granted_to: Reference = reference(&["employee", "legal_entity"]),
        access_level: AccessLevel,
        created_by: Option<Reference> = reference(&["employee"]),
        authorize_with: Option<Uuid>,
        service_request: Option<Reference> = reference(&["service_request"]),
        forbidden_group: Option<Reference> = reference(&["forbidden_group"]),
        diagnoses_group: Option<Reference> = reference(&["diagnoses_group"]),
        service_group: Option<Reference> = reference(&["service_group"]),
        composition: Option<Reference> = reference(&["composition"]),
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum AccessLevel {
    Read,
    Write,
}

impl AccessLevel {
    const ALL: [Self; 2] = [Self::Read, Self::Write];

    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
        }
    }
}

impl Shaped for AccessLevel {
    fn schema() -> Schema {
        one_of(&Self::ALL.map(Self::name))
    }

    fn read(value: &Value) -> Option<Self> {
        Self::ALL.into_iter().find(|level| value == level.name())
    }
}

shaped! {
    /// Refuses unknown fields, so that a request that was meant to revoke an approval cannot verify it.
    pub struct Verification(object) {
        code: Option<Digits>,
    }
}

/// A code, sent as a number or as text.
pub struct Digits(pub String);

impl Shaped for Digits {
    fn schema() -> Schema {
        Schema::LeftToRule("integer")
    }

    fn read(value: &Value) -> Option<Self> {
        let as_text = value.as_str().map(|text| text.trim().to_owned());
        as_text.or_else(|| value.whole().map(|number| number.to_string())).map(Self)
    }
}
