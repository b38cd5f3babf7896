//! Rewrites tables, because their files keep the rows that were replaced.

use std::time::Duration;

use anyhow::Result;
use sqlx::{AssertSqlSafe, Executor, PgConnection};
use tokio::time::{Instant, sleep};

/// It holds samples of every column, for the planner.
pub const STATISTICS: &str = "pg_statistic";

const PATIENCE: Duration = Duration::from_secs(60);

/// Our own snapshot counts, and a transaction in any database of the server holds it back.
const SEES_THE_PAST: &str = "
    select exists (select from pg_stat_activity
        where coalesce(datname = current_database(), true) and age(backend_xmin) >= age($1::text::xid8::xid))";

pub async fn rewrite(db: &mut PgConnection, tables: impl IntoIterator<Item = &str>) -> Result<()> {
    let is_clean = outwait_older_transactions(db).await?;
    for table in tables {
        eprintln!("Rewriting {table}");
        db.execute(AssertSqlSafe(format!("vacuum (full, analyze) {table}"))).await?;
    }
    if !is_clean {
        eprintln!(
            "An older transaction kept plain rows in the tables' files, though in no dump. Run `vacuum full` once it has ended."
        );
    }
    Ok(())
}

/// A rewrite keeps whatever row such a transaction might see. Returns whether they ended in time: the service is down meanwhile.
async fn outwait_older_transactions(db: &mut PgConnection) -> Result<bool> {
    let now: String = sqlx::query_scalar("select pg_current_xact_id()::text").fetch_one(&mut *db).await?;
    let (started, mut has_told) = (Instant::now(), false);
    while sqlx::query_scalar(SEES_THE_PAST).bind(&now).fetch_one(&mut *db).await? {
        if !std::mem::replace(&mut has_told, true) {
            eprintln!("Waiting up to {} s for this server's older transactions to end", PATIENCE.as_secs());
        }
        if started.elapsed() > PATIENCE {
            return Ok(false);
        }
        sleep(Duration::from_millis(100)).await;
    }
    Ok(true)
}
