//! What ties a type to its kind in the registry.

use serde::de::DeserializeOwned;

/// A type of registry entry that is looked up by its id.
pub trait Entry: DeserializeOwned + Send + Unpin + 'static {
    const KIND: &'static str;
}
