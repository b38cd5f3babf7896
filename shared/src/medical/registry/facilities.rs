//! Where care is given and what is offered there, as the import format gives them.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{entries::yes, entry::Entry};
use crate::base::spelling::{read_words, same_word};

/// One of a legal entity's premises.
#[derive(Serialize, Deserialize)]
pub struct Division {
    pub id: Uuid,
    pub legal_entity_id: Uuid,
    #[serde(deserialize_with = "read_words")]
    pub status: String,
    #[serde(default = "yes")]
    pub is_active: bool,
    pub name: Option<String>,
}

impl Division {
    pub fn is_open(&self) -> bool {
        self.is_active && same_word(&self.status, "ACTIVE")
    }
}

/// An item of the national catalogue of services.
#[derive(Serialize, Deserialize)]
pub struct Service {
    pub id: Uuid,
    pub category: String,
    #[serde(default = "yes")]
    pub is_active: bool,
    pub name: Option<String>,
}

impl Service {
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
