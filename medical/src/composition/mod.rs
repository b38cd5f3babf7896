//! A composition, which is a medical conclusion: its operations, and the record as rules read it.

mod certificate;
pub mod configured;
pub mod mark_in_error;
pub mod resend;
pub mod submit;

use serde_json::Value;
use uuid::Uuid;

use crate::{
    base::{json::Shapes, time::Timestamp},
    records::{Key, Record, key_of},
};

pub use certificate::Certificate;

pub const TYPES: &str = "COMPOSITION_TYPES";
pub const CATEGORIES: &str = "COMPOSITION_CATEGORIES";

#[derive(Clone, Copy)]
pub struct Composition<'a>(pub &'a Record);

impl<'a> Composition<'a> {
    pub fn custodian(self) -> Option<Uuid> {
        self.0.data["custodian"].ref_id()
    }

    pub fn is_attested_by(self, employee: Uuid) -> bool {
        self.0.data["attester"].items().iter().any(|attester| attester["party"].ref_id() == Some(employee))
    }

    /// Empty if the composition has no type. The same goes for the category and the title.
    pub fn type_code(self) -> &'a str {
        code_of(&self.0.data["type"])
    }

    pub fn category_code(self) -> &'a str {
        code_of(&self.0.data["category"])
    }

    pub fn title(self) -> &'a str {
        self.0.data["title"].text()
    }

    pub fn date(self) -> Option<Timestamp> {
        self.0.data["date"].moment()
    }

    pub fn replaces(self, other: Uuid) -> bool {
        let mut relations = self.0.data["relates_to"].items().iter();
        relations.any(|relation| relation["resource_reference"].ref_id().or_else(|| relation.ref_id()) == Some(other))
    }

    pub fn entries(self) -> Vec<Key> {
        section_entries(&self.0.data)
    }
}

/// An import may give a bare code in place of a concept.
fn code_of(field: &Value) -> &str {
    field.as_str().unwrap_or_else(|| field.code())
}

/// The records that a composition's sections refer to, at any depth.
pub fn section_entries(outer: &Value) -> Vec<Key> {
    let own = |section: &Value| section["entry"].one_or_many().iter().filter_map(key_of).collect::<Vec<_>>();
    outer["section"]
        .one_or_many()
        .iter()
        .flat_map(|section| [own(section), section_entries(section)].concat())
        .collect()
}
