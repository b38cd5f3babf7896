//! The queue as it stands. All of it is read from PostgreSQL, so it is true with no worker and no Redis.

use std::sync::LazyLock;

use anyhow::Result;
use medevents_medical::base::{outbox::Channel, time::Timestamp};
use serde::Serialize;
use sqlx::{AssertSqlSafe, FromRow, PgExecutor};
use uuid::Uuid;

use crate::{
    admin::Admin,
    db::Pool,
    jobs::{lines, outbox::IS_NOT_BEHIND_ANOTHER},
};

/// SQL about the row `p` of `pending_jobs`: an attempt has failed, through a fault, a crash or an outage.
pub(super) const IS_RETRYING: &str = "(p.attempts > 0 or p.crashes > 0 or p.troubled_since is not null)";

/// Unfinished jobs. Each is in exactly one of the first five counts.
#[derive(Default, FromRow, Serialize)]
pub struct Waiting {
    /// A worker could start these now.
    pub ready: i64,
    pub running: i64,
    /// Waiting for an earlier job of their patient.
    pub blocked: i64,
    /// Not yet due, as after a fault.
    pub scheduled: i64,
    /// Waiting because their operation is paused.
    pub held: i64,
    /// How many of all the above have had an attempt fail.
    pub retrying: i64,
    /// How long the oldest ready job has been ready.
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
    pub started_at: Timestamp,
    pub seen_at: Timestamp,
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
static OPERATIONS: LazyLock<String> = LazyLock::new(|| {
    format!("
    with counted as (
        select kind, case
                when worker_id = any(array(select id from live_workers)) then 'running'
                when kind in (select kind from paused_kinds) then 'held'
                when worker_id is not null or ready_at is not null then 'ready'
                when greatest(due_at, resting_until) > now() then 'scheduled'
                else 'blocked' end as state,
            count(*) as jobs, count(*) filter (where {IS_RETRYING}) as retrying,
            min(coalesce(ready_at, started_at)) as first_ready, min(queued_at) as first_queued
        from pending_jobs p left join (select job_id, ready_at from ready_jobs) r using (job_id) group by 1, 2
    ), kinds as (
        select kind, kind in (select kind from paused_kinds) as paused
        from (select unnest($1::text[]) union select kind from counted) known (kind)
    )
    select kind, paused, {counts}, coalesce(sum(retrying), 0)::bigint as retrying,
        coalesce(round(extract(epoch from now() - min(first_ready) filter (where state = 'ready')), 3), 0)::float8 as oldest_ready_seconds,
        coalesce(round(extract(epoch from now() - min(first_queued) filter (where not paused)), 3), 0)::float8 as oldest_unfinished_seconds
    from kinds left join counted using (kind) group by kind, paused order by array_position($1, kind), kind",
    counts = ["ready", "running", "blocked", "scheduled", "held"]
        .map(|state| format!("coalesce(sum(jobs) filter (where state = '{state}'), 0)::bigint as {state}"))
        .join(", "))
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

pub async fn backlog(db: &Pool, kinds: &[&str]) -> Result<Backlog> {
    // While no worker runs, nobody else does this. It is enough that the latest changes are seen.
    for _ in 0..4 {
        if !lines::update(db).await? {
            break;
        }
    }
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
        blocked: sum.blocked + more.blocked,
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
