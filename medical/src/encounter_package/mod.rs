//! An encounter package: an encounter with the records made at it.

pub mod cancel;
mod encounter;
mod people;
pub mod submit;

use std::{collections::BTreeSet, sync::LazyLock};

pub use encounter::Encounter;
pub use submit::NewEncounterPackage;

use crate::{
    base::shaped::Request,
    members::{CODED_FIELDS, shapes::dictionaries_in},
};

/// The dictionaries that the shape of a package names. If one is missing, that is our fault and not the client's.
pub static DICTIONARIES: LazyLock<BTreeSet<&str>> = LazyLock::new(|| {
    let of_concepts = dictionaries_in(NewEncounterPackage::cached_schema()).into_iter();
    of_concepts.chain(CODED_FIELDS.iter().map(|(.., dictionary)| *dictionary)).collect()
});
