//! Operations on an encounter package.

pub mod cancel;
mod package;
mod people;
pub mod submit;
mod undoing;
