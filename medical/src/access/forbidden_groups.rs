//! Finds the forbidden groups that a record is in. A forbidden group lists sensitive codes and services, such as those
//! of HIV, and hides the records that mention them.

use std::collections::BTreeSet;

use serde_json::Value;
use uuid::Uuid;

use crate::{
    records::{Record, kind},
    registry::Catalog,
};

/// The ids of the active groups that match. An episode's withdrawn diagnoses do not count.
pub fn of(catalog: &Catalog, record: &Record) -> Vec<Uuid> {
    within(catalog, record.standing_parts().into_iter().map(|(_, part)| part))
}

/// The user who wrote all the sensitive parts of the record, and from whom it is therefore not hidden. Usually that is
/// whoever inserted it. An episode also holds diagnoses from submitted packages, so it may have no such single author.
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

pub(crate) fn within<'a>(catalog: &Catalog, parts: impl IntoIterator<Item = &'a Value>) -> Vec<Uuid> {
    let mut groups = BTreeSet::new();
    parts.into_iter().for_each(|part| catalog.forbidden_index().gather(part, &mut groups));
    groups.into_iter().collect()
}
