//! Reads JSON as one of the registry's types, with errors that name the field.

use anyhow::{Result, anyhow};
use medevents_medical::base::json::{Shapes, drop_nulls, walk};
use serde::de::DeserializeOwned;
use serde_json::Value;

pub fn typed<T: DeserializeOwned>(root: &str, data: &Value) -> Result<T> {
    serde_path_to_error::deserialize(data).map_err(|error| match error.path().to_string().as_str() {
        "." => anyhow!("{root}: {}", error.inner()),
        path => anyhow!("{root}.{path}: {}", error.inner()),
    })
}

/// Drops nulls, trims text and turns `50.0` into `50`. Exports often pad text, and `"ACTIVE "` would silently match
/// nothing.
pub fn tidy(entry: &mut Value) {
    drop_nulls(entry);
    walk(entry, &mut |value| {
        if let Some(whole) = value.whole() {
            *value = whole.into();
        } else if value.text().trim() != value.text() {
            *value = value.text().trim().into();
        }
    });
}
