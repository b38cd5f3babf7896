//! Keeps the reference data in memory, and loads it again when an import has changed it.

use std::sync::Arc;

use anyhow::Result;
use futures::TryStreamExt;
use medevents_medical::registry::{Catalog, catalog_of};
use sqlx::PgConnection;
use tokio::sync::Mutex;

use crate::db::Pool;

#[derive(Default)]
pub struct CatalogCache(Mutex<Option<(i64, Arc<Catalog>)>>);

impl CatalogCache {
    /// A catalog at least as new as `version`.
    pub async fn at_version(&self, db: &mut PgConnection, version: i64) -> Result<Arc<Catalog>> {
        let mut cached = self.0.lock().await;
        // Any other version counts as a change: restoring a backup moves it backwards.
        if let Some((_, catalog)) = cached.as_ref().filter(|(held, _)| *held == version) {
            return Ok(catalog.clone());
        }
        let catalog = Arc::new(load(db).await?);
        *cached = Some((version, catalog.clone()));
        Ok(catalog)
    }

    /// The same, but it takes a connection only if it must load.
    pub async fn at_version_from(&self, db: &Pool, version: i64) -> Result<Arc<Catalog>> {
        let held = self.0.lock().await.clone().filter(|(held, _)| *held == version);
        match held {
            Some((_, catalog)) => Ok(catalog),
            None => db.run(async |db| self.at_version(db, version).await).await,
        }
    }
}

async fn load(db: &mut PgConnection) -> Result<Catalog> {
    let mut catalog = catalog_of([])?;
    let query = sqlx::query_as::<_, (String, String, String)>(
        "select kind, key, data::text from registry where kind = any($1) order by position",
    );
    let mut rows = query.bind(Catalog::KINDS).fetch(db);
    while let Some((kind, key, data)) = rows.try_next().await? {
        catalog.add(&kind, key, &data)?;
    }
    Ok(catalog)
}
