//! The queue as it stands. All of it is read from PostgreSQL, so it is true with no worker and no Redis.

use std::sync::LazyLock;

use anyhow::Result;
use serde::Serialize;
use sqlx::{AssertSqlSafe, FromRow, PgExecutor};
use uuid::Uuid;

use super::Admin;
use crate::{
    outbox::{Channel, IS_NOT_BEHIND_ANOTHER},
    time::Instant,
};

/// SQL about the row `p` of `pending_jobs`: an attempt has failed, through a fault, a crash or an outage.
pub(super) const IS_RETRYING: &str = "(p.attempts > 0 or p.crashes > 0 or p.troubled_since is not null)";

/// Unfinished jobs. Each is in exactly one of the first four counts.
#[derive(Default, FromRow, Serialize)]
pub struct Waiting {
    /// A worker could start these now.
    pub ready: i64,
    pub running: i64,
    /// Not yet due, after a fault.
    pub scheduled: i64,
    /// Waiting because their operation is paused.
    pub held: i64,
    /// How many of all the above have had an attempt fail.
    pub retrying: i64,
    pub oldest_ready_seconds: f64,
    /// How long ago the oldest was accepted or retried, whatever its state. A paused operation's jobs do not count.
    pub oldest_unfinished_seconds: f64,
}

#[derive(FromRow, Serialize)]
pub struct OperationStatus {
    pub kind: String,
    pub paused: bool,
    #[serde(flatten)]
    #[sqlx(flatten)]
    pub waiting: Waiting,
}

/// The work that waits, in a form that an autoscaler can read.
#[derive(Serialize)]
pub struct Backlog {
    #[serde(flatten)]
    pub waiting: Waiting,
    pub workers: i64,
    /// Workers also deliver messages, so at least one is needed while this is above zero.
    pub deliveries_due: i64,
    pub operations: Vec<OperationStatus>,
}

#[derive(FromRow, Serialize)]
pub struct Worker {
    pub id: Uuid,
    pub name: String,
    pub concurrency: i32,
    pub running: i64,
    pub started_at: Instant,
    pub seen_at: Instant,
}

#[derive(Serialize)]
pub struct Fleet {
    /// The concurrency that an operator has set, which overrides every worker's own.
    pub concurrency: Option<i32>,
    pub data: Vec<Worker>,
}

#[derive(FromRow, Serialize)]
pub struct ChannelStatus {
    pub channel: String,
    pub pending: i64,
    pub failed: i64,
    /// The age of the oldest pending message, other than an event that waits behind a failed one.
    pub lag_seconds: f64,
}

#[derive(FromRow, Serialize)]
pub struct Totals {
    pub faulted_jobs: i64,
    pub failed_deliveries: i64,
    /// The connections to PostgreSQL from all its clients, and not only ours.
    pub connections: i64,
    pub max_connections: i64,
}

/// SQL for each operation's [`Waiting`] counts.
///
/// A dead worker's jobs count as ready: if it was the last worker, only that count makes an autoscaler start another.
/// So does a job that waits out an outage, which is for 15 s at most. A later `resting_until` is a delay that a
/// sandbox's client asked for, and counts as scheduled.
static OPERATIONS: LazyLock<String> = LazyLock::new(|| {
    format!("
    with counted as (
        select kind, worker_id is not null and worker_id = any(array(select id from live_workers)) as is_running,
               due_at <= now() and coalesce(resting_until < now() + interval '15 seconds', true) as is_due,
               count(*) as jobs, min(due_at) as oldest, min(queued_at) as first_queued,
               count(*) filter (where {IS_RETRYING}) as retrying
        from pending_jobs p group by 1, 2, 3
    ), kinds as (
        select kind, kind in (select kind from paused_kinds) as paused
        from (select unnest($1::text[]) union select kind from counted) known (kind)
    )
    select kind, paused,
        coalesce(sum(jobs) filter (where not is_running and not paused and is_due), 0)::bigint as ready,
        coalesce(sum(jobs) filter (where is_running), 0)::bigint as running,
        coalesce(sum(jobs) filter (where not is_running and not paused and not is_due), 0)::bigint as scheduled,
        coalesce(sum(jobs) filter (where not is_running and paused), 0)::bigint as held,
        coalesce(sum(retrying), 0)::bigint as retrying,
        coalesce(round(extract(epoch from now() - min(oldest) filter (where not is_running and not paused and is_due)), 3), 0)::float8
            as oldest_ready_seconds,
        coalesce(round(extract(epoch from now() - min(first_queued) filter (where not paused)), 3), 0)::float8 as oldest_unfinished_seconds
    from kinds left join counted using (kind) group by kind, paused order by array_position($1, kind), kind")
});

const WORKERS: &str = "
    select id, name, concurrency, started_at, seen_at, coalesce(running, 0) as running from live_workers
    left join (select worker_id as id, count(*) as running from pending_jobs where worker_id is not null group by 1) load using (id)
    order by name, id";

const TOTALS: &str = "
    select (select count(*) from jobs where state = 'faulted') as faulted_jobs,
           (select count(*) from outbox where state = 'failed') as failed_deliveries,
           (select sum(numbackends)::bigint from pg_stat_database) as connections,
           current_setting('max_connections')::bigint as max_connections";

pub async fn backlog(db: impl PgExecutor<'_> + Copy, kinds: &[&str]) -> Result<Backlog> {
    let operations: Vec<OperationStatus> = sqlx::query_as(OPERATIONS.as_str()).bind(kinds).fetch_all(db).await?;
    let query = sqlx::query_as(AssertSqlSafe(format!(
        "select (select count(*) from live_workers), (
             select count(*) from outbox o where state = 'pending' and due_at <= now() and {IS_NOT_BEHIND_ANOTHER}
                 and channel not in (select channel from channel_pauses where until > now()))"
    )));
    let (workers, deliveries_due) = query.persistent(false).fetch_one(db).await?;
    let waiting = operations.iter().map(|operation| &operation.waiting).fold(Waiting::default(), |sum, more| Waiting {
        ready: sum.ready + more.ready,
        running: sum.running + more.running,
        scheduled: sum.scheduled + more.scheduled,
        held: sum.held + more.held,
        retrying: sum.retrying + more.retrying,
        oldest_ready_seconds: sum.oldest_ready_seconds.max(more.oldest_ready_seconds),
        oldest_unfinished_seconds: sum.oldest_unfinished_seconds.max(more.oldest_unfinished_seconds),
    });
    Ok(Backlog { waiting, workers, deliveries_due, operations })
}

pub async fn channels(db: impl PgExecutor<'_>) -> Result<Vec<ChannelStatus>> {
    let statement = AssertSqlSafe(format!(
        "select channel, pending, (select count(*) from outbox where state = 'failed' and channel = known.channel) as failed,
                coalesce(round(extract(epoch from now() - oldest), 3), 0)::float8 as lag_seconds
         from unnest($1::text[]) known (channel), lateral (
             select count(*) as pending, min(created_at) filter (where {IS_NOT_BEHIND_ANOTHER}) as oldest
             from outbox o where state = 'pending' and channel = known.channel) waiting"
    ));
    Ok(sqlx::query_as(statement).bind(Channel::ALL.map(Channel::name)).persistent(false).fetch_all(db).await?)
}

pub async fn totals(db: impl PgExecutor<'_>) -> Result<Totals> {
    Ok(sqlx::query_as(TOTALS).persistent(false).fetch_one(db).await?)
}

impl Admin {
    pub async fn backlog(&self) -> Result<Backlog> {
        backlog(self.db(), &self.kinds).await
    }

    pub async fn channels(&self) -> Result<Vec<ChannelStatus>> {
        channels(self.db()).await
    }

    pub async fn totals(&self) -> Result<Totals> {
        totals(self.db()).await
    }

    pub async fn fleet(&self) -> Result<Fleet> {
        Ok(Fleet {
            concurrency: sqlx::query_scalar("select concurrency from worker_control").fetch_one(self.db()).await?,
            data: sqlx::query_as(WORKERS).persistent(false).fetch_all(self.db()).await?,
        })
    }
}
