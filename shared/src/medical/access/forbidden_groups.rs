//! Which groups of sensitive codes and services a record falls into.

use std::collections::BTreeSet;

use serde_json::Value;
use uuid::Uuid;

use crate::medical::{records::Record, registry::Catalog};

/// The ids of the active groups that match. An episode's withdrawn diagnoses do not count.
pub fn of(catalog: &Catalog, record: &Record) -> Vec<Uuid> {
    within(catalog, record.standing_parts())
}

pub(super) fn within<'a>(catalog: &Catalog, parts: impl IntoIterator<Item = &'a Value>) -> Vec<Uuid> {
    let mut groups = BTreeSet::new();
    parts.into_iter().for_each(|part| catalog.telltales().gather(part, &mut groups));
    groups.into_iter().collect()
}
