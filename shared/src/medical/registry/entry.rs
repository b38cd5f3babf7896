//! What ties a type to its kind in the registry.

use serde::de::DeserializeOwned;

/// An entry with an id.
pub trait Entry: DeserializeOwned + Send + Unpin + 'static {
    const KIND: &'static str;
}
