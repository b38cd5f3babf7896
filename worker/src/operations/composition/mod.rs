//! Operations on a composition.

pub mod mark_in_error;
