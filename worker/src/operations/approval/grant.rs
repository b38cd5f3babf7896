//! What an approval opens.

use medevents_shared::medical::{Reference, records::Record};

/// What a valid block grants.
#[derive(Default)]
pub struct Grant {
    pub resources: Vec<Reference>,
    pub resource_types: Vec<&'static str>,
    pub reason: Option<Reference>,
    /// The records that it opens by name.
    pub records: Vec<Record>,
    /// Whether it opens one child, and nothing inside that.
    pub is_narrowed: bool,
}
