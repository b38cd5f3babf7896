//! Persons, with their authentication methods, confidant relationships and declarations. They are stored sealed, and found
//! by keyed hashes of their ids.

use anyhow::{Context, Result};
use medevents_medical::base::{json::Shapes, keys::Keys};
use serde_json::Value;
use uuid::Uuid;

pub fn is_personal(kind: &str) -> bool {
    ["person", "authentication_method", "confidant_relationship", "declaration"].contains(&kind)
}

/// A row of `personal_entries`. Its data opens for its key.
pub struct SealedEntry {
    pub key: Uuid,
    pub person: Uuid,
    pub other_person: Option<Uuid>,
    pub data: Vec<u8>,
}

impl SealedEntry {
    pub fn new(keys: &Keys, kind: &str, data: &Value) -> Result<Self> {
        let hash = |field| data[field].uuid().map(|id| keys.personal_entry(id));
        let key = hash("id").with_context(|| format!("a {kind} has no id"))?;
        let (person, other_person) =
            (hash("person_id").unwrap_or(key), hash("confidant_person_id").or_else(|| hash("value")));
        Ok(Self { key, person, other_person, data: keys.seal_json(key, data)? })
    }
}
