//! Organisations, staff and persons, as the import format gives them.

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use uuid::Uuid;

use super::{entry::Entry, validity::Validity};
use crate::base::{
    json::Shapes,
    phone,
    spelling::{is_among, is_blank, read_words, same_word},
    time::{Moment, Timestamp},
};

pub(super) fn yes() -> bool {
    true
}

#[derive(Clone, Serialize, Deserialize)]
pub struct LegalEntity {
    pub id: Uuid,
    pub name: String,
    #[serde(rename = "type", deserialize_with = "read_words")]
    pub kind: String,
    #[serde(deserialize_with = "read_words")]
    pub status: String,
    pub nhs_verified: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub public_name: Option<String>,
    #[serde(default, skip_serializing_if = "Validity::is_open")]
    pub period: Validity,
}

impl LegalEntity {
    /// The name that records show: the public one, if there is one.
    pub fn shown_name(&self) -> &str {
        self.public_name.as_deref().filter(|name| !name.is_empty()).unwrap_or(&self.name)
    }

    pub fn is_active(&self, at: Timestamp) -> bool {
        same_word(&self.status, "ACTIVE") && self.period.has(at)
    }

    /// Whether it may hold an approval.
    pub fn is_operating(&self, at: Timestamp) -> bool {
        is_among(&self.status, &["ACTIVE", "SUSPENDED", "REORGANIZED"]) && self.period.has(at)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Party {
    pub id: Uuid,
    #[serde(deserialize_with = "read_tax_id")]
    pub tax_id: String,
    #[serde(deserialize_with = "read_words")]
    pub verification_status: String,
    pub updated_at: Moment,
    pub first_name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub second_name: Option<String>,
    pub last_name: Option<String>,
    #[serde(default, deserialize_with = "read_words")]
    pub dracs_death_verification_status: Option<String>,
    #[serde(default, deserialize_with = "read_words")]
    pub dracs_death_verification_reason: Option<String>,
}

/// Reads a tax id without its spaces, and without the `.0` that a spreadsheet adds.
fn read_tax_id<'de, D: Deserializer<'de>>(source: D) -> Result<String, D::Error> {
    let typed = String::deserialize(source)?.replace(is_blank, "");
    Ok(typed.strip_suffix(".0").unwrap_or(&typed).to_owned())
}

/// The verification statuses of a party or a person, separated by spaces.
pub const VERIFICATION_STATUSES: &str =
    "VERIFIED NOT_VERIFIED VERIFICATION_NEEDED VERIFICATION_NOT_NEEDED IN_REVIEW CHANGES_NEEDED";

/// Earlier releases stored any word as a status, and one that is not understood must not pass for verified.
fn means_unverified(status: &str) -> bool {
    same_word(status, "NOT_VERIFIED") || !VERIFICATION_STATUSES.split(' ').any(|known| same_word(known, status))
}

impl Party {
    pub fn is_unverified(&self) -> bool {
        means_unverified(&self.verification_status)
    }

    /// The official description and its clients have three names for the same reason.
    pub fn is_deceased(&self) -> bool {
        let is = |given: &Option<String>, words: &[&str]| given.as_ref().is_some_and(|given| is_among(given, words));
        is(&self.dracs_death_verification_status, &["VERIFIED"])
            && is(&self.dracs_death_verification_reason, &["MANUAL_CONFIRMED", "MANUAL_COMFIRMED", "MANUAL_DECEASED"])
    }

    pub fn name(&self) -> String {
        let parts = [&self.first_name, &self.second_name, &self.last_name].into_iter().flatten();
        parts.filter(|part| !part.is_empty()).cloned().collect::<Vec<_>>().join(" ")
    }
}

#[derive(Serialize, Deserialize)]
pub struct User {
    pub id: Uuid,
    pub party_id: Uuid,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Employee {
    pub id: Uuid,
    pub party_id: Uuid,
    pub legal_entity_id: Uuid,
    #[serde(deserialize_with = "read_words")]
    pub employee_type: String,
    #[serde(deserialize_with = "read_words")]
    pub status: String,
    #[serde(default = "yes")]
    pub is_active: bool,
    /// A name, or objects with `speciality` and `speciality_officio` as in the staff registry.
    #[serde(default)]
    pub speciality: Value,
    #[serde(default, skip_serializing_if = "Validity::is_open")]
    pub period: Validity,
}

/// The employee types that rules name.
#[derive(Clone, Copy)]
pub enum Post {
    Assistant,
    Doctor,
    MedAdmin,
    Specialist,
}

impl Employee {
    pub fn works_as(&self, post: Post) -> bool {
        self.is(match post {
            Post::Assistant => "ASSISTANT",
            Post::Doctor => "DOCTOR",
            Post::MedAdmin => "MED_ADMIN",
            Post::Specialist => "SPECIALIST",
        })
    }

    pub fn is_employed(&self, at: Timestamp) -> bool {
        self.is_active && same_word(&self.status, "APPROVED") && self.period.has(at)
    }

    pub fn is(&self, employee_type: &str) -> bool {
        same_word(&self.employee_type, employee_type)
    }

    pub fn has_main_speciality_in(&self, allowed: &[String]) -> bool {
        self.main_specialities().any(|name| is_among(name, allowed))
    }

    pub fn speciality_or_type(&self) -> &str {
        self.main_specialities().find(|name| !name.is_empty()).unwrap_or(&self.employee_type)
    }

    fn main_specialities(&self) -> impl Iterator<Item = &str> {
        let is_main = |entry: &&Value| match &entry["speciality_officio"] {
            Value::String(flag) => is_among(flag, &["true", "1"]),
            flag => flag.is_null() || *flag == true || *flag == 1,
        };
        let main = self.speciality.one_or_many().iter().filter(is_main);
        main.map(|entry| entry.get("speciality").unwrap_or(entry).text())
    }
}

/// An employee's part in one of their legal entity's healthcare services.
#[derive(Serialize, Deserialize)]
pub struct EmployeeRole {
    pub id: Uuid,
    pub employee_id: Uuid,
    #[serde(deserialize_with = "read_words")]
    pub providing_condition: String,
    #[serde(deserialize_with = "read_words")]
    pub status: String,
    #[serde(default = "yes")]
    pub is_active: bool,
    #[serde(default, skip_serializing_if = "Validity::is_open")]
    pub period: Validity,
}

impl EmployeeRole {
    pub fn is_held(&self, at: Timestamp) -> bool {
        self.is_active && same_word(&self.status, "ACTIVE") && self.period.has(at)
    }
}

/// What a bearer token allows. The token itself is stored only as a keyed hash.
#[derive(Clone, Serialize, Deserialize)]
pub struct Token {
    pub user_id: Uuid,
    pub client_id: Uuid,
    pub scope: String,
    pub expires_at: Moment,
    pub broker_scope: Option<String>,
}

impl Token {
    /// `scope` may have several names, separated by `|`.
    pub fn allows(&self, scope: &str) -> bool {
        let lists = |list: &String| list.split_whitespace().any(|granted| scope.split('|').any(|name| name == granted));
        lists(&self.scope) && self.broker_scope.iter().all(lists)
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PersonStatus {
    #[serde(alias = "ACTIVE")]
    Active,
    #[serde(alias = "INACTIVE")]
    Inactive,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Person {
    pub id: Uuid,
    pub status: PersonStatus,
    #[serde(default)]
    pub preperson: bool,
    pub birth_date: Option<Moment>,
    #[serde(default, deserialize_with = "read_words")]
    pub verification_status: Option<String>,
    #[serde(default)]
    pub documents: Vec<Document>,
}

impl Person {
    /// In whole years.
    pub fn age_on(&self, day: chrono::NaiveDate) -> Option<u32> {
        self.birth_date.map(|born| day.years_since(born.day()).unwrap_or(0))
    }

    pub fn is_unverified(&self) -> bool {
        self.verification_status.as_deref().is_some_and(means_unverified)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Document {
    #[serde(rename = "type", deserialize_with = "read_words")]
    pub kind: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expiration_date: Option<Moment>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum MethodType {
    Otp,
    Offline,
    ThirdPerson,
    Na,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct AuthenticationMethod {
    pub id: Uuid,
    pub person_id: Uuid,
    #[serde(rename = "type")]
    pub kind: MethodType,
    #[serde(default, deserialize_with = "phone::read_optional")]
    pub phone_number: Option<String>,
    /// For a `THIRD_PERSON` method: that person's id.
    pub value: Option<Uuid>,
    #[serde(default = "yes")]
    pub is_active: bool,
    pub ended_at: Option<Moment>,
    pub inserted_at: Option<Moment>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ConfidantRelationship {
    pub id: Uuid,
    pub person_id: Uuid,
    pub confidant_person_id: Uuid,
    #[serde(deserialize_with = "read_words")]
    pub verification_status: String,
    #[serde(default, deserialize_with = "read_words")]
    pub verification_reason: Option<String>,
    #[serde(default = "yes")]
    pub is_active: bool,
    pub active_to: Option<Moment>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Declaration {
    pub id: Uuid,
    pub person_id: Uuid,
    pub employee_id: Uuid,
    pub legal_entity_id: Uuid,
    pub status: String,
    #[serde(default, skip_serializing_if = "Validity::is_open")]
    pub period: Validity,
}

impl Entry for LegalEntity {
    const KIND: &'static str = "legal_entity";
}

impl Entry for Party {
    const KIND: &'static str = "party";
}

impl Entry for User {
    const KIND: &'static str = "user";
}

impl Entry for Employee {
    const KIND: &'static str = "employee";
}

impl Entry for Person {
    const KIND: &'static str = "person";
}

impl Entry for AuthenticationMethod {
    const KIND: &'static str = "authentication_method";
}

impl Entry for ConfidantRelationship {
    const KIND: &'static str = "confidant_relationship";
}

impl Entry for Declaration {
    const KIND: &'static str = "declaration";
}
