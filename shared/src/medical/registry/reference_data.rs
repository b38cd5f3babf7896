//! Dictionaries, programs, devices and groups, as the import format gives them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::entries::yes;
use crate::{
    base::spelling::{read_words, same_code},
    json::Coding,
    refusal::{Check, not_in_enum, require},
    time::Moment,
};

#[derive(Serialize, Deserialize)]
pub struct Dictionary {
    pub name: String,
    pub values: BTreeMap<String, String>,
    #[serde(default)]
    pub inactive: Vec<String>,
}

impl Dictionary {
    pub fn has(&self, code: &str) -> bool {
        self.values.contains_key(code) && !self.inactive.iter().any(|inactive| same_code(inactive, code))
    }

    pub fn check_code(&self, entry: &str, code: &str) -> Check {
        require(self.has(code), || {
            // The error lists the allowed codes only if the dictionary is short.
            let listed = self.values.keys().filter(|code| self.values.len() <= 50 && self.has(code));
            not_in_enum(entry, &listed.map(String::as_str).collect::<Vec<_>>())
        })
    }

    /// Every coding of the concept at `path` names this dictionary and one of its active codes.
    pub fn check_concept(&self, path: &str, codings: &[Coding]) -> Check {
        codings.iter().enumerate().try_for_each(|(index, coding)| {
            require(coding.system.eq_ignore_ascii_case(&self.name), || {
                not_in_enum(format!("{path}.coding[{index}].system"), &[&self.name])
            })?;
            self.check_code(&format!("{path}.coding[{index}].code"), &coding.code)
        })
    }

    /// As [`Self::check_concept`], but in any spelling: the concept is a copy of a stored one, which the client cannot
    /// correct.
    #[doc(hidden)]
    pub fn check_stored_concept(&self, path: &str, codings: &[Coding]) -> Check {
        let meant = |typed: &Coding| {
            let exact = self.values.get_key_value(&typed.code).map(|(code, _)| code);
            let code = exact.or_else(|| self.values.keys().find(|code| same_code(code, &typed.code)));
            let listed = code.filter(|_| typed.is_of(&self.name));
            listed.map_or_else(|| typed.clone(), |code| Coding { system: self.name.clone(), code: code.clone() })
        };
        self.check_concept(path, &Vec::from_iter(codings.iter().map(meant)))
    }
}

#[derive(Serialize, Deserialize)]
pub struct Configuration {
    pub name: String,
    #[serde(rename = "for", default)]
    pub subject: BTreeMap<String, String>,
    pub value: Value,
}

impl Configuration {
    pub fn key<'a>(name: &str, subject: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
        let subject: BTreeMap<_, _> = subject.into_iter().collect();
        serde_json::json!([name.to_uppercase(), subject]).to_string()
    }
}

/// Days after a composition's date in which it may be marked in error.
#[derive(Deserialize)]
pub struct Term {
    pub min: Option<i32>,
    pub max: Option<i32>,
}

/// One row of a dictionary configuration: a system and, optionally, only some of its codes.
#[derive(Deserialize)]
pub struct CodeSet {
    pub system: String,
    pub codes: Option<Vec<String>>,
}

impl CodeSet {
    pub fn has(&self, coding: &Coding) -> bool {
        coding.is_of(&self.system) && self.codes.as_ref().is_none_or(|codes| coding.has_code_in(codes))
    }
}

/// A required device parameter, bare or wrapped as the source system writes it.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a coding, or {\"check\": [coding]}")]
pub enum RequiredParameters {
    One(Coding),
    Wrapped { check: Vec<Coding> },
}

impl RequiredParameters {
    pub(crate) fn into_codings(self) -> Vec<Coding> {
        match self {
            Self::One(coding) => vec![coding],
            Self::Wrapped { check } => check,
        }
    }
}

#[derive(Deserialize)]
pub struct AllowedValues {
    pub condition: Coding,
    pub check: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct MedicalProgram {
    pub id: Uuid,
    pub name: String,
    #[serde(rename = "type", deserialize_with = "read_words")]
    pub kind: String,
    #[serde(default = "yes")]
    pub is_active: bool,
    #[serde(default = "yes")]
    pub request_allowed: bool,
    #[serde(default)]
    pub settings: ProgramSettings,
}

/// An empty list imposes no limit.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ProgramSettings {
    pub request_notification_disabled: bool,
    pub dispense_period_day: Option<u16>,
    pub request_max_period_day: Option<u16>,
    pub care_plan_required: bool,
    #[serde(deserialize_with = "read_words")]
    pub device_request_allowed_code_types: Vec<String>,
    #[serde(deserialize_with = "read_words")]
    pub employee_types_to_create_request: Vec<String>,
    #[serde(deserialize_with = "read_words")]
    pub speciality_types_allowed: Vec<String>,
    #[serde(deserialize_with = "read_words")]
    pub speciality_types_request_allowed: Option<Vec<String>>,
    pub conditions_icd10_am_allowed: Vec<String>,
    pub conditions_icpc2_allowed: Vec<String>,
    pub skip_employee_validation: bool,
    pub skip_request_employee_declaration_verify: bool,
    pub skip_request_legal_entity_declaration_verify: bool,
    pub skip_treatment_period: bool,
}

/// The system of a definition's `classification_type`.
pub(crate) const CLASSIFICATION: &str = "device_definition_classification_type";

#[derive(Serialize, Deserialize)]
pub struct DeviceDefinition {
    pub id: Uuid,
    pub classification_type: String,
    pub packaging_count: std::num::NonZeroU32,
    pub packaging_unit: String,
    pub name: Option<String>,
    #[serde(default = "yes")]
    pub is_active: bool,
    /// Shaped like a request's parameters, with the code under `type` or `code`.
    #[serde(default)]
    pub properties: Vec<Value>,
}

#[derive(Serialize, Deserialize)]
pub struct ProgramDevice {
    pub id: Uuid,
    pub medical_program_id: Uuid,
    pub device_definition_id: Uuid,
    pub start_date: Moment,
    pub end_date: Option<Moment>,
    pub max_daily_count: Option<f64>,
    #[serde(default = "yes")]
    pub is_active: bool,
}

#[derive(Serialize, Deserialize)]
pub struct ForbiddenGroup {
    pub id: Uuid,
    pub short_name: String,
    pub sms_url: String,
    #[serde(default = "yes")]
    pub is_active: bool,
    #[serde(default)]
    pub codes: Vec<Coding>,
    #[serde(default)]
    pub service_ids: Vec<Uuid>,
    #[serde(default)]
    pub service_group_ids: Vec<Uuid>,
}

#[derive(Serialize, Deserialize)]
pub struct DiagnosesGroup {
    pub id: Uuid,
    pub code: String,
    pub codes: Vec<Coding>,
    #[serde(default = "yes")]
    pub is_active: bool,
}

#[derive(Serialize, Deserialize)]
pub struct ServiceGroup {
    pub id: Uuid,
    pub code: String,
    pub service_ids: Vec<Uuid>,
    #[serde(default = "yes")]
    pub is_active: bool,
}
