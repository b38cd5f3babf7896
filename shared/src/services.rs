//! What every process opens at start.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use medevents_medical::base::keys::Keys;
use uuid::Uuid;

use crate::{
    db::{self, Pool, Session},
    jobs::queue::Queue,
    settings::Settings,
    store::catalog::CatalogCache,
};

pub struct Services {
    pub settings: Settings,
    pub keys: Keys,
    /// For reads and admin work.
    pub db: Pool,
    pub catalog: CatalogCache,
    installation: Uuid,
}

impl Services {
    /// Fails unless the database is reachable, migrated and was first used with this `SECRET_KEY`.
    pub async fn open(settings: Settings) -> Result<Arc<Self>> {
        let options = db::options(&settings)?;
        let secret =
            settings.secret_key.as_deref().context("SECRET_KEY is not set; `openssl rand -hex 32` makes one")?;
        let keys = Keys::derive(secret)?;
        let Session { mut connection, watch } = Session::open(options.clone()).await?;
        let claim = sqlx::query("update installation set key_check = $1 where key_check is null").bind(keys.check());
        match watch.over(claim.execute(&mut connection)).await? {
            Err(sqlx::Error::Database(error)) if error.code().as_deref() == Some("42P01") => {
                bail!("the database has no tables yet; run `medevents migrate`")
            }
            other => other?,
        };
        let (installation, first_key): (Uuid, Vec<u8>) =
            watch.over(sqlx::query_as("select id, key_check from installation").fetch_one(&mut connection)).await??;
        ensure!(
            first_key == keys.check(),
            "SECRET_KEY is not the key this database was first used with; set the original one, or no record could be found"
        );
        let db =
            Pool::new("general", db::bounded(options), settings.database_pool_size as usize, db::REQUEST_PATIENCE)?;
        Ok(Arc::new(Self { settings, keys, db, catalog: CatalogCache::default(), installation }))
    }

    /// Does not connect: Redis may come and go.
    pub fn queue(&self) -> Result<Queue> {
        let url = self
            .settings
            .redis_url
            .as_deref()
            .context("REDIS_URL is not set; give it in the environment or in .env")?;
        Queue::new(url, self.installation)
    }
}
