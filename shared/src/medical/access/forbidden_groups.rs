//! Which groups of sensitive codes and services a record falls into.

use std::collections::BTreeSet;

use serde_json::Value;
use uuid::Uuid;

use crate::medical::{
    records::{Record, kind},
    registry::Catalog,
};

/// The ids of the active groups that match. An episode's withdrawn diagnoses do not count.
pub fn of(catalog: &Catalog, record: &Record) -> Vec<Uuid> {
    within(catalog, record.standing_parts().into_iter().map(|(_, part)| part))
}

/// The user from whom a group does not hide the record: whoever wrote all of it that is sensitive. That is who inserted
/// it, but an episode also holds the diagnoses of those who submitted packages.
pub(super) fn author_of_secrets(catalog: &Catalog, record: &Record) -> Option<Uuid> {
    if record.kind != kind::EPISODE {
        return record.inserted_by;
    }
    let sensitive = record.standing_parts().into_iter().filter(|(_, part)| !within(catalog, [*part]).is_empty());
    sole_author(sensitive.map(|(submitter, _)| submitter.or(record.inserted_by)))
}

pub(crate) fn sole_author(mut authors: impl Iterator<Item = Option<Uuid>>) -> Option<Uuid> {
    let first = authors.next()??;
    authors.all(|other| other == Some(first)).then_some(first)
}

pub(super) fn within<'a>(catalog: &Catalog, parts: impl IntoIterator<Item = &'a Value>) -> Vec<Uuid> {
    let mut groups = BTreeSet::new();
    parts.into_iter().for_each(|part| catalog.telltales().gather(part, &mut groups));
    groups.into_iter().collect()
}
