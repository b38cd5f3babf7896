//! A signed copy of a record that is being cancelled. It is compared with the record, and not validated.

use serde_json::Value;
use uuid::Uuid;

use crate::{
    base::{
        json::Shapes,
        schema::{Schema, open_object, optional, required},
        shaped::Shaped,
    },
    records::says_in_error,
};

/// What the client may change in a copy.
pub struct SignedPart {
    pub id: Uuid,
    pub is_marked: bool,
    pub explanatory_letter: Option<String>,
}

impl SignedPart {
    /// `status` is the field in which its kind has one.
    pub fn schema_with(status: &'static str) -> Schema {
        open_object([
            required("id", Schema::Uuid),
            optional(status, Schema::Text),
            optional("explanatory_letter", Schema::Text),
        ])
    }
}

impl Shaped for SignedPart {
    fn schema() -> Schema {
        Self::schema_with("status")
    }

    fn read(copy: &Value) -> Option<Self> {
        Some(Self {
            id: copy["id"].uuid()?,
            is_marked: says_in_error(copy),
            explanatory_letter: Option::read(&copy["explanatory_letter"])?,
        })
    }
}
