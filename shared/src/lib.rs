//! What the API and the worker both need to reach the world: settings, PostgreSQL and Redis.

pub mod admin;
pub mod batcher;
mod causes;
pub mod data_keys;
pub mod db;
mod failures;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
pub mod jobs;
pub mod services;
pub mod settings;
pub mod store;
pub mod telemetry;
pub mod text;
mod tls;

pub use causes::with_causes;
pub use failures::Failures;
