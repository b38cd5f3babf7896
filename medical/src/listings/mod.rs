//! Reference data and authentication methods in the shapes that a MIS reads them in.

pub mod configurations;
pub mod dictionaries;
pub mod methods;
pub mod products;
pub mod services;

use serde_json::{Value, json};
use uuid::Uuid;

use crate::base::time::{self, Timestamp};

/// A registry entry as it is stored.
pub struct Stored {
    pub data: Value,
    pub times: Times,
}

#[derive(Clone, Copy)]
pub struct Times {
    pub inserted_at: Timestamp,
    pub updated_at: Timestamp,
}

impl Times {
    /// Adds the times and the users of insertion and update. An import has no user, so the nil UUID stands in.
    pub fn stamp(self, mut shown: Value) -> Value {
        for (action, at) in [("inserted", self.inserted_at), ("updated", self.updated_at)] {
            shown[format!("{action}_at")] = json!(time::render(at));
            shown[format!("{action}_by")] = json!(Uuid::nil());
        }
        shown
    }
}

/// An id for an item that has none of its own. The same name always gives the same id.
fn id_for(name: &str) -> Uuid {
    Uuid::new_v5(&Uuid::NAMESPACE_OID, name.as_bytes())
}

/// Copies to `shown` those of the space-separated `fields` that `source` has.
fn copy(source: &Value, fields: &str, shown: &mut Value) {
    fields.split(' ').filter(|name| !source[name].is_null()).for_each(|name| shown[name] = source[name].clone());
}
