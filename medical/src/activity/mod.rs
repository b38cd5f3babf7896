//! An activity of a care plan: its operations, and the record as rules read it.

mod basis;
pub mod cancel;
pub mod complete;
pub mod create;
mod draft;
pub(crate) mod drawing;
mod ending;
mod outcomes;
pub mod prequalify;
pub mod quantity;
mod stored;

pub(crate) use basis::Basis;
pub use draft::IMPRESSION_VALIDITY;
pub(crate) use outcomes::add_outcome;
pub use stored::Activity;
