//! Where care is given and what is offered there, as the import format gives them.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{entries::yes, entry::Entry, validity::Validity};
use crate::base::{
    spelling::{read_words, same_word},
    time::Timestamp,
};

/// One of a legal entity's premises.
#[derive(Serialize, Deserialize)]
pub struct Division {
    pub id: Uuid,
    pub legal_entity_id: Uuid,
    #[serde(deserialize_with = "read_words")]
    pub status: String,
    #[serde(default = "yes")]
    pub is_active: bool,
    /// Whether the state's drug service has confirmed its licence.
    #[serde(default)]
    pub dls_verified: bool,
    pub name: Option<String>,
    #[serde(default, skip_serializing_if = "Validity::is_open")]
    pub period: Validity,
}

impl Division {
    pub fn is_open(&self, at: Timestamp) -> bool {
        self.is_active && same_word(&self.status, "ACTIVE") && self.period.has(at)
    }
}

/// An item of the national catalogue of services.
#[derive(Serialize, Deserialize)]
pub struct Service {
    pub id: Uuid,
    pub category: String,
    #[serde(default = "yes")]
    pub request_allowed: bool,
    #[serde(default = "yes")]
    pub is_active: bool,
    pub name: Option<String>,
    #[serde(default, skip_serializing_if = "Validity::is_open")]
    pub period: Validity,
}

impl Service {
    pub fn is_offered(&self, at: Timestamp) -> bool {
        self.is_active && self.period.has(at)
    }

    pub fn is_counselling(&self) -> bool {
        same_word(&self.category, "counselling")
    }
}

impl Entry for Division {
    const KIND: &'static str = "division";
}

impl Entry for Service {
    const KIND: &'static str = "service";
}
