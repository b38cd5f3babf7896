//! Reads JSON as one of the registry's types, with errors that name the field.

use anyhow::{Result, anyhow};
use serde::de::DeserializeOwned;
use serde_json::Value;

pub fn typed<T: DeserializeOwned>(root: &str, data: &Value) -> Result<T> {
    serde_path_to_error::deserialize(data).map_err(|error| match error.path().to_string().as_str() {
        "." => anyhow!("{root}: {}", error.inner()),
        path => anyhow!("{root}.{path}: {}", error.inner()),
    })
}
