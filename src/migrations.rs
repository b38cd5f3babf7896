//! The embedded SQL migrations.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use medevents_shared::{db, services::Services, settings::Settings};
use sqlx::migrate::Migrator;

static MIGRATOR: Migrator = sqlx::migrate!();

/// Safe to run twice, or from several places at once.
pub async fn run(settings: &Settings) -> Result<()> {
    let mut connection = db::connect(&db::options(settings)?).await?;
    let encoding: String = sqlx::query_scalar("show server_encoding").fetch_one(&mut connection).await?;
    ensure!(
        encoding == "UTF8",
        "the database's encoding is {encoding}; create it with `createdb --encoding UTF8 --template template0`"
    );
    MIGRATOR.run(&mut connection).await.context("cannot migrate the database")
}

/// Refuses a database that is behind this release.
pub async fn open_services(settings: Settings) -> Result<Arc<Services>> {
    let services = Services::open(settings).await?;
    let applied: Vec<i64> =
        sqlx::query_scalar("select version from _sqlx_migrations where success").fetch_all(&services.db).await?;
    ensure!(
        MIGRATOR.iter().all(|migration| applied.contains(&migration.version)),
        "the database is older than this release; run `medevents migrate`"
    );
    Ok(services)
}
