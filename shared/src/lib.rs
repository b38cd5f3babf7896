//! What the API and the worker both need: domain types, settings, storage and the queue.

pub mod access;
pub mod admin;
pub mod approvals;
pub mod batcher;
pub mod contents;
pub mod db;
pub mod device_requests;
pub mod import;
pub mod json;
pub mod keys;
pub mod outbox;
pub mod queue;
pub mod records;
pub mod refusal;
pub mod registry;
pub mod sandbox;
pub mod schema;
pub mod services;
pub mod settings;
pub mod telemetry;
pub mod text;
pub mod time;
