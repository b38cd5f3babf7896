//! What an approval opens.

use medevents_shared::records::Record;
use serde_json::Value;

/// What a valid block grants.
#[derive(Default)]
pub struct Grant {
    pub resources: Vec<Value>,
    pub resource_types: Vec<Value>,
    pub reason: Value,
    /// The records that it opens by name.
    pub records: Vec<Record>,
    /// Whether it opens one child, and nothing inside that.
    pub is_narrowed: bool,
}
