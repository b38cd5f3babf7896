//! What every process opens at start.

use std::sync::Arc;

use anyhow::{Context, Result};
use medevents_medical::base::keys::{DataKeys, Keys};
use uuid::Uuid;

use crate::{
    data_keys,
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
    /// The database must be migrated. Fails unless `SECRET_KEY` is its key.
    pub async fn open(settings: Settings) -> Result<Arc<Self>> {
        let options = db::options(&settings)?;
        let secret =
            settings.secret_key.as_deref().context("SECRET_KEY is not set; `openssl rand -hex 32` makes one")?;
        let Session { mut connection, watch } = Session::open(options.clone()).await?;
        let keys = watch.over(data_keys::load(&mut connection, secret, DataKeys::random())).await??;
        let installation =
            watch.over(sqlx::query_scalar("select id from installation").fetch_one(&mut connection)).await??;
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
