//! The fictitious world that `dev` loads, and requests that work in it. The OpenAPI document shows them as examples.

mod chart;
mod examples;
mod patients;
pub mod world;

pub use chart::Chart;
pub use examples::Example;
pub use patients::PATIENTS;
use serde_json::Value;

/// The whole world, as import entries.
pub fn entries() -> Vec<Value> {
    [world::registries(), patients::entries()].concat()
}
