//! Registry entries that other services own, and the views of them that rules read.

mod actor;
mod catalog;
mod entries;
pub mod entry;
mod facilities;
mod forbidden_index;
mod identity;
mod patient;
mod programs;
mod reference_data;
pub mod systems;
pub mod type_tables;
mod validity;

pub use actor::{Actor, Parties, PartyChecks};
pub use catalog::{Catalog, catalog_of};
pub use entries::*;
pub use facilities::{Division, Service};
pub use forbidden_index::ForbiddenIndex;
pub(crate) use forbidden_index::Mention;
pub use identity::Identity;
pub use patient::{Contact, Patient, UNUSABLE_METHOD};
pub use programs::*;
pub use reference_data::*;
pub use validity::Validity;
