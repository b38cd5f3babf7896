//! Which groups of sensitive codes and services a record falls into.

use std::collections::BTreeSet;

use serde_json::Value;
use uuid::Uuid;

use crate::{
    json::Shapes,
    medical::{
        records::{Record, kind},
        registry::Catalog,
    },
};

/// The ids of the active groups that match. An episode's withdrawn diagnoses do not count.
pub fn of(catalog: &Catalog, record: &Record) -> Vec<Uuid> {
    if record.kind != kind::EPISODE {
        return within(catalog, [&record.data]);
    }
    let fields = record.data.as_object().into_iter().flatten().filter(|(name, _)| *name != "diagnoses_history");
    let standing = record.data["diagnoses_history"].items().iter().filter(|entry| entry["is_active"] != false);
    within(catalog, fields.map(|(_, field)| field).chain(standing))
}

pub(super) fn within<'a>(catalog: &Catalog, parts: impl IntoIterator<Item = &'a Value>) -> Vec<Uuid> {
    let mut groups = BTreeSet::new();
    parts.into_iter().for_each(|part| catalog.telltales().gather(part, &mut groups));
    groups.into_iter().collect()
}
