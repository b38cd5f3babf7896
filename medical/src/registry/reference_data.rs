//! Dictionaries, configurations, devices and groups, as the import format gives them.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::{
    entries::yes,
    systems::{classification, covers},
};
use crate::base::{
    json::Coding,
    refusal::{Check, not_in_enum, require},
    spelling::{self, same_code, same_word, word},
};

#[derive(Serialize, Deserialize)]
pub struct Dictionary {
    pub name: String,
    pub values: BTreeMap<String, String>,
    #[serde(default)]
    pub inactive: BTreeSet<String>,
    /// For each code that stands under another: that other.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub parents: BTreeMap<String, String>,
    #[serde(default = "yes")]
    pub is_active: bool,
}

impl Dictionary {
    pub fn has(&self, code: &str) -> bool {
        self.is_active && self.values.contains_key(code) && !self.inactive.contains(code)
    }

    /// Spells the inactive codes as the values do. Gives one that is not among them, if there is one.
    pub fn respell_inactive(&mut self) -> Option<String> {
        let (exact, typed): (BTreeSet<_>, _) =
            self.inactive.iter().cloned().partition(|code| self.values.contains_key(code));
        let meant = self.values.keys().filter(|code| typed.iter().any(|typed| same_code(typed, code)));
        self.inactive = exact.into_iter().chain(meant.cloned()).collect();
        typed.into_iter().find(|typed| !self.inactive.iter().any(|code| same_code(typed, code)))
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
    #[serde(default = "yes")]
    pub is_active: bool,
}

impl Configuration {
    pub fn own_key(&self) -> String {
        Self::key(&self.name, self.subject.iter().map(|(name, value)| (name.as_str(), value.as_str())))
    }

    /// The same however the name and the subject were typed. A rule that missed its configuration over a spelling would
    /// let every request pass.
    pub fn key<'a>(name: &str, subject: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
        let given = subject.into_iter().filter(|(_, value)| !value.is_empty());
        let spelled = |name, value| match same_word(name, "system") {
            true => classification(value).map_or_else(|| word(value), str::to_owned),
            false => word(value),
        };
        let subject =
            BTreeMap::from_iter(given.map(|(name, value)| (word(name), spelling::code(&spelled(name, value)))));
        serde_json::json!([word(name), subject]).to_string()
    }
}

/// A range of days or years, with both its ends.
#[derive(Deserialize)]
pub struct Term {
    pub min: Option<i32>,
    pub max: Option<i32>,
}

impl Term {
    pub fn has(&self, count: i64) -> bool {
        self.min.is_none_or(|min| i64::from(min) <= count) && self.max.is_none_or(|max| count <= i64::from(max))
    }

    /// Its ends as messages name them.
    pub fn worded(&self) -> (i32, String) {
        (self.min.unwrap_or(0), self.max.map_or("any number of".to_owned(), |max| max.to_string()))
    }
}

/// One row of a dictionary configuration: a system and, optionally, only some of its codes.
#[derive(Deserialize)]
pub struct CodeSet {
    pub system: String,
    pub codes: Option<Vec<String>>,
}

impl CodeSet {
    pub fn has(&self, coding: &Coding) -> bool {
        match &self.codes {
            Some(codes) => codes.iter().any(|code| covers(&self.system, code, coding)),
            None => coding.is_of(&self.system),
        }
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

/// The system of a definition's `classification_type`.
pub(crate) const CLASSIFICATION: &str = "device_definition_classification_type";

#[derive(Serialize, Deserialize)]
pub struct DeviceDefinition {
    pub id: Uuid,
    pub classification_type: Option<String>,
    /// Its codes in any system, besides the one above.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub classification_types: Vec<Coding>,
    pub packaging_count: std::num::NonZeroU32,
    pub packaging_unit: String,
    pub name: Option<String>,
    #[serde(default = "yes")]
    pub is_active: bool,
    /// Shaped like a request's parameters, with the code under `type` or `code`.
    #[serde(default)]
    pub properties: Vec<Value>,
}

impl DeviceDefinition {
    pub fn codings(&self) -> Vec<Coding> {
        let own = self
            .classification_type
            .iter()
            .map(|code| Coding { system: CLASSIFICATION.to_owned(), code: code.clone() });
        let others = self.classification_types.iter().cloned();
        let mut codings = Vec::from_iter(own.chain(others));
        codings.dedup();
        codings
    }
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

impl DiagnosesGroup {
    pub fn has(&self, diagnosis: &Coding) -> bool {
        self.codes.iter().any(|listed| covers(&listed.system, &listed.code, diagnosis))
    }
}

#[derive(Serialize, Deserialize)]
pub struct ServiceGroup {
    pub id: Uuid,
    pub code: String,
    pub service_ids: Vec<Uuid>,
    #[serde(default = "yes")]
    pub is_active: bool,
    #[serde(default = "yes")]
    pub request_allowed: bool,
}

/// A rule that a MIS evaluates itself.
#[derive(Serialize, Deserialize)]
pub struct RuleEngineRule {
    pub id: Uuid,
    pub name: String,
    pub code: Coding,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    #[serde(default = "yes")]
    pub is_active: bool,
    #[serde(default = "yes")]
    pub is_enabled: bool,
    #[serde(default)]
    pub items: Vec<serde_json::Map<String, Value>>,
}
