//! The imported entries that the stand-ins show, read whole for each request.

use std::collections::HashMap;

use anyhow::Result;
use futures::TryStreamExt;
use medevents_medical::{
    base::{json::Shapes, keys::Keys},
    listings::Stored,
};
use medevents_shared::store::{
    listings::{all_personal, entries},
    personal::is_personal,
};
use serde_json::Value;
use sqlx::PgConnection;

const KINDS: [&str; 8] = [
    "legal_entity",
    "division",
    "employee",
    "party",
    "person",
    "authentication_method",
    "declaration",
    "confidant_relationship",
];

pub struct Registries {
    by_kind: HashMap<&'static str, Vec<Stored>>,
    /// By kind and id: the entry's place in its list.
    places: HashMap<(&'static str, String), usize>,
}

impl Registries {
    pub async fn read(db: &mut PgConnection, keys: &Keys) -> Result<Self> {
        let (mut by_kind, mut places) = (HashMap::new(), HashMap::new());
        for kind in KINDS {
            let all: Vec<Stored> = match is_personal(kind) {
                true => all_personal(db, keys, kind).await?,
                false => entries(db, kind, None).try_collect().await?,
            };
            places.extend(all.iter().enumerate().map(|(place, it)| ((kind, it.data["id"].text().to_owned()), place)));
            by_kind.insert(kind, all);
        }
        Ok(Self { by_kind, places })
    }

    pub fn all(&self, kind: &str) -> &[Stored] {
        self.by_kind.get(kind).map_or(&[], Vec::as_slice)
    }

    /// Those whose `field` has this value.
    pub fn with<'a>(
        &'a self,
        kind: &str,
        field: &'a str,
        value: &'a Value,
    ) -> impl Iterator<Item = &'a Stored> + use<'a> {
        self.all(kind).iter().filter(move |it| it.data[field] == *value)
    }

    /// Null if there is none.
    pub fn data(&self, kind: &'static str, id: &Value) -> &Value {
        self.places.get(&(kind, id.text().to_owned())).map_or(&Value::Null, |place| &self.all(kind)[*place].data)
    }
}
