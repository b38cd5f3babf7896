//! What rules are written with, and what knows nothing of medicine.

pub mod json;
pub mod keys;
pub mod outbox;
pub mod phone;
pub mod refusal;
pub mod schema;
pub mod shaped;
pub mod spelling;
pub mod template;
pub mod time;
mod wording;
pub mod words;
