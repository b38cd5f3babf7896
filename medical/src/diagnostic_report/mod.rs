//! A diagnostic report with its observations, outside an encounter.

pub mod cancel;
pub mod submit;
