//! Utilities that know nothing of medicine.

pub mod batcher;
pub mod causes;
pub mod db;
pub mod json;
pub mod keys;
pub mod outbox;
pub mod phone;
pub mod refusal;
pub mod schema;
pub mod settings;
pub mod shaped;
pub mod spelling;
pub mod telemetry;
pub mod text;
pub mod time;
pub(crate) mod tls;
mod wording;
pub mod words;
