//! The embedded SQL migrations.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result, ensure};
use medevents_shared::{
    db::{self, Session},
    services::Services,
    settings::Settings,
};
use sqlx::{Connection, PgConnection, migrate::Migrator};
use tokio::time::{Instant, sleep};

static MIGRATOR: Migrator = sqlx::migrate!();

pub(crate) const DEFAULT_WAIT_SECONDS: u64 = 600;
/// While a migration waits for a table, every request that needs the table queues behind it.
const LOCK_TIMEOUT: &str = "250ms";
const PAUSE: Duration = Duration::from_secs(1);

const OLDEST_TRANSACTIONS: &str = "
    select coalesce(string_agg(format('process %s (%s, open for %s s)', pid, name, seconds), ', '), 'none is open now') from (
        select pid, coalesce(nullif(application_name, ''), 'unnamed') as name, round(extract(epoch from now() - xact_start)) as seconds
        from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid() and xact_start is not null
        order by xact_start limit 3
    ) oldest";

/// Safe to run twice, from several places at once, and beside running processes.
pub async fn run(settings: &Settings) -> Result<()> {
    run_within(settings, Duration::from_secs(DEFAULT_WAIT_SECONDS)).await
}

/// Migrates. While other transactions hold the tables that it must change, it backs off and tries again, for up to
/// `patience`.
pub(crate) async fn run_within(settings: &Settings, patience: Duration) -> Result<()> {
    let options = db::options(settings)?.options([("lock_timeout", LOCK_TIMEOUT)]);
    let (started, mut has_told) = (Instant::now(), false);
    loop {
        // A failed run leaves its session holding the migrator's lock, so each try opens a new session.
        let Session { mut connection, watch } = Session::open(options.clone()).await?;
        watch.over(require_utf8(&mut connection)).await??;
        match watch.over(MIGRATOR.run(&mut connection)).await?.context("cannot migrate the database") {
            Err(error) if met_a_lock(&error) => {}
            ended => return ended,
        }
        let oldest: String = watch.over(sqlx::query_scalar(OLDEST_TRANSACTIONS).fetch_one(&mut connection)).await??;
        connection.close().await?;
        ensure!(
            started.elapsed() < patience,
            "other transactions held the tables for {} s; let them end, and run `medevents migrate` again. The oldest: {oldest}",
            patience.as_secs()
        );
        if !std::mem::replace(&mut has_told, true) {
            eprintln!("Waiting for other transactions to end. The oldest: {oldest}.");
        }
        sleep(PAUSE).await;
    }
}

async fn require_utf8(connection: &mut PgConnection) -> Result<()> {
    let encoding: String = sqlx::query_scalar("show server_encoding").fetch_one(connection).await?;
    ensure!(
        encoding == "UTF8",
        "the database's encoding is {encoding}; create it with `createdb --encoding UTF8 --template template0`"
    );
    Ok(())
}

/// A lock time-out or a deadlock.
fn met_a_lock(error: &anyhow::Error) -> bool {
    let mut codes = error.chain().filter_map(|cause| cause.downcast_ref::<sqlx::Error>()?.as_database_error()?.code());
    codes.any(|code| code == "55P03" || code == "40P01")
}

/// Refuses a database that is behind this release.
pub async fn open_services(settings: Settings) -> Result<Arc<Services>> {
    let services = Services::open(settings).await?;
    let applied: Vec<i64> =
        sqlx::query_scalar("select version from _sqlx_migrations where success").fetch_all(&services.general).await?;
    ensure!(
        MIGRATOR.iter().all(|migration| applied.contains(&migration.version)),
        "the database is older than this release; run `medevents migrate`"
    );
    Ok(services)
}
