//! Tools that know nothing of medicine. The crate's root exports each by its own name.

pub mod batcher;
pub mod db;
pub mod json;
pub mod keys;
pub mod outbox;
pub mod refusal;
pub mod schema;
pub mod settings;
pub mod telemetry;
pub mod text;
pub mod time;
