//! What the API and the worker both need: domain types, settings, storage and the queue.

pub mod admin;
mod base;
mod medical;
pub mod queue;
pub mod sandbox;
mod store;

pub use base::{batcher, db, json, keys, outbox, refusal, schema, settings, telemetry, text, time};
pub use medical::{access, approval as approvals, contents, device_request as device_requests, records, registry};
pub use store::{import, services};
