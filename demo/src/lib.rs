//! The fictitious world that `dev` loads, and requests that work in it. The OpenAPI document shows them as examples.

mod chart;
mod copies;
mod examples;
mod journey;
mod members;
mod parts;
mod patients;
mod records;
mod reference_data;
pub mod world;

use std::sync::LazyLock;

pub use chart::Chart;
pub use copies::PatientCopy;
pub use examples::Example;
pub use patients::PATIENTS;
pub use reference_data::dictionaries;
use serde_json::Value;
use uuid::Uuid;

/// The whole world, as import entries.
pub fn entries() -> Vec<Value> {
    [registries(), patients::entries()].concat()
}

/// All but the patients.
pub fn registries() -> Vec<Value> {
    [world::entries(), reference_data::entries()].concat()
}

/// The first patient's composition that names a record of each kind.
pub fn composition_of_everything() -> Uuid {
    Chart::DOCUMENTED.id(patients::COMPOSITION_OF_EVERYTHING)
}

/// The first patient's record on which to try `operation`, where the first record of its kind would be refused, or
/// would be spoiled for other examples.
pub fn record_for(operation: &str) -> Option<Uuid> {
    match operation {
        "episode.close" | "episode.cancel" => Some(Chart::DOCUMENTED.id(patients::EPISODE_WITHOUT_ENCOUNTERS)),
        "device_request.complete" => Some(Chart::DOCUMENTED.id(records::REQUEST_WITHOUT_QUANTITY)),
        _ => None,
    }
}

/// The data of the first patient's first entry of a kind.
pub fn first_of(kind: &str) -> Option<&'static Value> {
    static ENTRIES: LazyLock<Vec<Value>> = LazyLock::new(patients::entries);
    ENTRIES.iter().find(|entry| entry["kind"] == kind).map(|entry| &entry["data"])
}
