//! An episode of care: one health problem of a patient, in the care of one legal entity.

pub mod cancel;
mod care_manager;
pub mod close;
pub mod create;
pub(crate) mod managing;
mod stored;
pub mod update;

pub use stored::Episode;
