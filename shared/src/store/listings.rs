//! Registry entries with their times, for the routes that show them.

use std::{collections::HashMap, sync::Arc};

use anyhow::Result;
use futures::{Stream, TryStreamExt};
use medevents_medical::{
    base::{keys::Keys, time::Timestamp},
    listings::{Stored, Times},
    registry::Catalog,
};
use serde_json::Value;
use sqlx::PgConnection;
use uuid::Uuid;

use super::catalog::CatalogCache;

type Row = (Value, Timestamp, Option<Timestamp>);

fn stored((data, stored_at, replaced_at): Row) -> Stored {
    Stored { data, times: Times { inserted_at: stored_at, updated_at: replaced_at.unwrap_or(stored_at) } }
}

/// All entries of a kind, or only those with these ids, in the order in which they were first imported.
pub fn entries<'a>(
    db: &'a mut PgConnection,
    kind: &'a str,
    ids: Option<Vec<Uuid>>,
) -> impl Stream<Item = sqlx::Result<Stored>> + Unpin + 'a {
    let query = match ids {
        None => sqlx::query_as("select data, stored_at, replaced_at from registry where kind = $1 order by position").bind(kind),
        Some(ids) => sqlx::query_as(
            "select data, stored_at, replaced_at from registry where kind = $1 and key = any($2::uuid[]::text[]) order by position",
        ).bind(kind).bind(ids),
    };
    query.fetch(db).map_ok(stored)
}

pub async fn methods_of(db: &mut PgConnection, keys: &Keys, person: Uuid) -> Result<Vec<Stored>> {
    let query = sqlx::query_as(
        "select key, data, stored_at, replaced_at from personal_entries
         where person = $1 and kind || '' = 'authentication_method' order by position",
    );
    opened(keys, query.bind(keys.personal_entry(person)).fetch_all(db).await?)
}

/// It opens every entry of the kind, which only a sandbox has few enough of.
pub async fn all_personal(db: &mut PgConnection, keys: &Keys, kind: &str) -> Result<Vec<Stored>> {
    let query = sqlx::query_as(
        "select key, data, stored_at, replaced_at from personal_entries where kind = $1 order by position",
    );
    opened(keys, query.bind(kind).fetch_all(db).await?)
}

fn opened(keys: &Keys, rows: Vec<(Uuid, Vec<u8>, Timestamp, Option<Timestamp>)>) -> Result<Vec<Stored>> {
    rows.into_iter().map(|(key, data, at, again)| Ok(stored((keys.open_json(key, &data)?, at, again)))).collect()
}

pub async fn current_catalog(db: &mut PgConnection, cache: &CatalogCache) -> Result<Arc<Catalog>> {
    let version = sqlx::query_scalar("select catalog_version from installation").fetch_one(&mut *db).await?;
    cache.at_version(db, version).await
}

/// Each dictionary's times, and its fields other than `values`. The catalog does not hold these.
pub struct DictionaryNotes {
    /// Keyed by the dictionary's name in lower case.
    imported: HashMap<String, Stored>,
    built_in: Stored,
}

impl DictionaryNotes {
    pub async fn read(db: &mut PgConnection) -> Result<Self> {
        let built_in = sqlx::query_as("select '{}'::jsonb, stored_at, null::timestamptz from installation");
        let built_in = stored(built_in.fetch_one(&mut *db).await?);
        let imported = sqlx::query_as(
            "select key, data - 'values' - 'parents', stored_at, replaced_at from registry where kind = 'dictionary'",
        );
        let imported = imported.fetch(db).map_ok(|(key, data, at, again)| (key, stored((data, at, again))));
        Ok(Self { imported: imported.try_collect().await?, built_in })
    }

    pub fn of(&self, name: &str) -> &Stored {
        self.imported.get(&name.to_lowercase()).unwrap_or(&self.built_in)
    }
}
