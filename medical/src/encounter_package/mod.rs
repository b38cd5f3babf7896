//! An encounter package: an encounter with the records made at it.

pub mod cancel;
mod encounter;
mod member;
mod people;
mod shapes;
mod submission;
pub mod submit;

use std::{collections::BTreeSet, sync::LazyLock};

use crate::base::{json::RESOURCES, shaped::Request};

pub use encounter::Encounter;
pub use member::{CODED_FIELDS, Member, MemberRequirements, ORIGIN_EPISODE, Origin};
pub use submission::{Diagnosis, NewEncounter, NewEncounterPackage, PackageVisit, Visit};

/// The dictionaries that the shape of a package names. If one is missing, that is our fault and not the client's.
pub static DICTIONARIES: LazyLock<BTreeSet<&str>> = LazyLock::new(|| {
    let of_concepts = NewEncounterPackage::cached_schema().systems().into_iter().filter(|name| *name != RESOURCES);
    of_concepts.chain(CODED_FIELDS.iter().map(|(.., dictionary)| *dictionary)).collect()
});
