//! The embedded SQL migrations.

mod earlier_keys;
mod pseudonyms;
mod rewriting;
mod sealing;

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result, ensure};
use earlier_keys::EarlierKeys;
use medevents_shared::{
    db::{self, Session},
    services::Services,
    settings::Settings,
};
use sqlx::{Connection, PgConnection, migrate::Migrator, postgres::PgConnectOptions};
use tokio::time::{Instant, sleep};

static MIGRATOR: Migrator = sqlx::migrate!();

pub(crate) const DEFAULT_WAIT_SECONDS: u64 = 600;
const LOCK_TIMEOUT: &str = "250ms";
/// Tells this command's connections from those of the processes that it must not run beside.
const OWN_NAME: &str = "medevents migrate";
const CANNOT_MIGRATE: &str = "cannot migrate the database";
const PAUSE: Duration = Duration::from_secs(1);

const OLDEST_TRANSACTIONS: &str = "
    select coalesce(string_agg(format('process %s (%s, open for %s s)', pid, name, seconds), ', '), 'none is open now') from (
        select pid, coalesce(nullif(application_name, ''), 'unnamed') as name, round(extract(epoch from now() - xact_start)) as seconds
        from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid() and xact_start is not null
        order by xact_start limit 3
    ) oldest";

/// Processes take their name from `DATABASE_URL`, as this one does, or else have the usual one.
const OUR_PROCESSES: &str = "
    select string_agg(distinct coalesce(host(client_addr), 'this machine'), ', ') from pg_stat_activity
    where datname = current_database() and application_name in ('medevents', $1) and pid <> pg_backend_pid()";

/// Safe to run twice, and from several places at once. If there is anything to do, it refuses while one of our processes
/// is connected.
pub async fn run(settings: &Settings) -> Result<()> {
    run_within(settings, Duration::from_secs(DEFAULT_WAIT_SECONDS)).await
}

/// Migrates. While other transactions hold the tables that it must change, it backs off and tries again, for up to
/// `patience`.
pub(crate) async fn run_within(settings: &Settings, patience: Duration) -> Result<()> {
    let options = db::options(settings)?;
    let their_name = options.get_application_name().unwrap_or_default().to_owned();
    let options = options.application_name(OWN_NAME).options([("lock_timeout", LOCK_TIMEOUT)]);
    let mut waited = Duration::ZERO;
    loop {
        // A failed run leaves its session holding the locks, so each try opens a new session.
        let mut session = Session::open(options.clone()).await?;
        match migrate(&mut session, settings, &options, &their_name).await {
            Err(error) if db::met_a_lock(&error) => {}
            ended => return ended,
        }
        let Session { mut connection, watch } = session;
        let oldest: String = watch.over(sqlx::query_scalar(OLDEST_TRANSACTIONS).fetch_one(&mut connection)).await??;
        connection.close().await?;
        ensure!(
            waited < patience,
            "other transactions held the tables for {} s; let them end, and run `medevents migrate` again. The oldest: {oldest}",
            patience.as_secs()
        );
        if waited.is_zero() {
            eprintln!("Waiting for other transactions to end. The oldest: {oldest}.");
        }
        sleep(PAUSE).await;
        waited += PAUSE;
    }
}

async fn migrate(
    session: &mut Session,
    settings: &Settings,
    options: &PgConnectOptions,
    their_name: &str,
) -> Result<()> {
    let Session { connection, watch } = session;
    if !watch.over(is_needed(connection, their_name)).await?? {
        return Ok(());
    }
    // Before any change, so that a wrong key makes none.
    let earlier = watch.over(EarlierKeys::of(connection, settings)).await??;
    if let Some(earlier) = &earlier {
        watch.over(MIGRATOR.run_to(sealing::PREPARED_BY, &mut *connection)).await?.context(CANNOT_MIGRATE)?;
        sealing::run(connection, options, earlier).await.context(CANNOT_MIGRATE)?;
        eprintln!("Building indexes");
    }
    watch.over(MIGRATOR.run_to(pseudonyms::PREPARED_BY, &mut *connection)).await?.context(CANNOT_MIGRATE)?;
    watch.over(pseudonyms::fill(connection, settings)).await?.context(CANNOT_MIGRATE)?;
    watch.over(MIGRATOR.run(&mut *connection)).await?.context(CANNOT_MIGRATE)?;
    if earlier.is_some() {
        // Only dropping the old columns has removed the samples of a table that is empty now.
        rewriting::rewrite(connection, [rewriting::STATISTICS]).await?;
    }
    Ok(())
}

/// If so, the connection now holds a lock that keeps any other run of this command waiting.
async fn is_needed(connection: &mut PgConnection, their_name: &str) -> Result<bool> {
    require_utf8(connection).await?;
    sqlx::query("select pg_advisory_lock(4, 0)").execute(&mut *connection).await?;
    let applied = applied(connection).await?;
    refuse_a_later_format(&applied)?;
    if is_up_to_date(&applied) {
        return Ok(false);
    }
    if !applied.is_empty() {
        refuse_our_processes(connection, their_name).await?;
    }
    Ok(true)
}

async fn require_utf8(connection: &mut PgConnection) -> Result<()> {
    let encoding: String = sqlx::query_scalar("show server_encoding").fetch_one(connection).await?;
    ensure!(
        encoding == "UTF8",
        "the database's encoding is {encoding}; create it with `createdb --encoding UTF8 --template template0`"
    );
    Ok(())
}

/// A process that has just been stopped gets a moment for its connections to close.
async fn refuse_our_processes(connection: &mut PgConnection, name: &str) -> Result<()> {
    let started = Instant::now();
    while let Some(hosts) =
        sqlx::query_scalar::<_, Option<String>>(OUR_PROCESSES).bind(name).fetch_one(&mut *connection).await?
    {
        ensure!(
            started.elapsed() < PAUSE,
            "medevents is still connected to this database, from {hosts}; stop the API and the workers, and run `medevents migrate` again"
        );
        sleep(PAUSE / 10).await;
    }
    Ok(())
}

async fn applied(connection: &mut PgConnection) -> Result<Vec<i64>> {
    if !sqlx::query_scalar::<_, bool>("select to_regclass('_sqlx_migrations') is not null")
        .fetch_one(&mut *connection)
        .await?
    {
        return Ok(Vec::new());
    }
    Ok(sqlx::query_scalar("select version from _sqlx_migrations where success").fetch_all(connection).await?)
}

fn is_up_to_date(applied: &[i64]) -> bool {
    MIGRATOR.iter().all(|migration| applied.contains(&migration.version))
}

fn refuse_a_later_format(applied: &[i64]) -> Result<()> {
    ensure!(
        applied.iter().all(|version| MIGRATOR.version_exists(*version)),
        "the database is newer than this release; run the release that migrated it, or restore a backup"
    );
    Ok(())
}

/// Refuses a database of any other format than this release's.
pub async fn open_services(settings: Settings) -> Result<Arc<Services>> {
    let Session { mut connection, watch } = Session::open(db::options(&settings)?).await?;
    let applied = watch.over(applied(&mut connection)).await??;
    refuse_a_later_format(&applied)?;
    ensure!(!applied.is_empty(), "the database has no tables yet; run `medevents migrate`");
    ensure!(is_up_to_date(&applied), "the database is older than this release; run `medevents migrate`");
    connection.close().await?;
    Services::open(settings).await
}
