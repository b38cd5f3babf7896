//! What an approval opens.

use std::borrow::Cow;

use crate::{Reference, records::Record};

/// What a valid block grants.
#[derive(Default)]
pub struct Grant<'a> {
    pub resources: Vec<Reference>,
    pub resource_types: Vec<&'static str>,
    pub reason: Option<Reference>,
    /// The records that it names, as opposed to those inside them.
    pub records: Vec<Cow<'a, Record>>,
    /// Whether `child_resource` has narrowed it to one record, and to nothing inside that.
    pub is_narrowed: bool,
}

impl Grant<'_> {
    pub fn into_owned(self) -> Grant<'static> {
        let Self { resources, resource_types, reason, records, is_narrowed } = self;
        let records = records.into_iter().map(|record| Cow::Owned(record.into_owned())).collect();
        Grant { resources, resource_types, reason, records, is_narrowed }
    }
}
