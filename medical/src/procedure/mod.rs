//! A procedure outside an encounter.

pub mod cancel;
pub mod create;
