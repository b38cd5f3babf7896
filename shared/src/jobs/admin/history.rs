//! Jobs that ended, by minute and operation. They are counted afterwards, so no job waits on a shared counter.

use std::time::Duration;

use anyhow::Result;
use chrono::{DurationRound, TimeDelta, Utc};
use medevents_medical::base::time::Timestamp;
use sqlx::{AssertSqlSafe, FromRow, PgExecutor};

use crate::{admin::Admin, with_causes};

const PAUSE: Duration = Duration::from_secs(5);
/// While many jobs are uncounted, as after an upgrade, counting takes a tenth of the time. The rest is for new requests.
const PAUSE_PER_WORK: u32 = 9;
/// The most jobs that one round counts, and the most uncounted jobs that a chart reads.
const BATCH: i64 = 20_000;

/// A select list that totals rows of `jobs` into the columns of `job_history`.
const TALLY: &str = "
    select date_trunc('minute', finished_at) as minute, kind,
           count(*) filter (where state = 'processed')::integer as processed, count(*) filter (where state = 'refused')::integer as refused,
           count(*) filter (where state = 'faulted')::integer as faulted, sum(date_part('epoch', finished_at - accepted_at)) as seconds";

#[derive(FromRow)]
pub struct Bucket {
    /// Which step of the history this is. The oldest is zero.
    pub index: i32,
    pub kind: String,
    pub processed: i64,
    pub refused: i64,
    pub faulted: i64,
    /// The sum of the jobs' times from acceptance to their end.
    pub seconds: f64,
}

impl Bucket {
    pub fn ended(&self) -> i64 {
        self.processed + self.refused + self.faulted
    }
}

pub struct History {
    pub start: Timestamp,
    pub step: TimeDelta,
    pub steps: i32,
    /// One for each step and operation in which a job ended.
    pub buckets: Vec<Bucket>,
}

/// Keeps adding ended jobs to `job_history`, and never returns. Any number of processes may run it.
pub async fn keep_counting(db: impl PgExecutor<'_> + Copy) {
    loop {
        let started = tokio::time::Instant::now();
        match count_once(db).await {
            Ok(true) => tokio::time::sleep((started.elapsed() * PAUSE_PER_WORK).min(PAUSE)).await,
            Ok(false) => tokio::time::sleep(PAUSE).await,
            Err(error) => {
                tracing::debug!("cannot count finished jobs: {}", with_causes(&error));
                tokio::time::sleep(PAUSE).await;
            }
        }
    }
}

/// Counts one batch, and returns whether more is left. It stays ten seconds behind the clock, by when every job with an
/// earlier `finished_at` has committed.
async fn count_once(db: impl PgExecutor<'_>) -> Result<bool> {
    let statement = format!(
        "with mark as (
             select counted_until as since from job_history_mark for update skip locked
         ), span as materialized (
             select since, least(full_at, now() - interval '10 seconds') as until, full_at < now() - interval '10 seconds' as is_full
             from mark, lateral (select (select finished_at from jobs where finished_at > since order by 1 offset {BATCH} limit 1)) batch (full_at)
         ), counted as (
             insert into job_history as h {TALLY} from jobs
             where finished_at > (select since from span) and finished_at <= (select until from span) and state <> 'discarded' group by 1, 2
             on conflict (minute, kind) do update set processed = h.processed + excluded.processed,
                 refused = h.refused + excluded.refused, faulted = h.faulted + excluded.faulted, seconds = h.seconds + excluded.seconds
         ), forgotten as (
             delete from job_history where minute < (select since from span) - interval '8 days'
         )
         update job_history_mark set counted_until = until from span where until > since returning coalesce(is_full, false)"
    );
    Ok(sqlx::query_scalar(AssertSqlSafe(statement)).persistent(false).fetch_optional(db).await?.unwrap_or(false))
}

impl Admin {
    /// The last of the `steps` is the one under way. A step is a whole number of minutes.
    pub async fn history(&self, step: TimeDelta, steps: i32) -> Result<History> {
        let start = Utc::now().duration_trunc(step)? - step * (steps - 1);
        let statement = format!(
            "select floor(date_part('epoch', minute - $1) / $2)::integer as index, kind, sum(processed) as processed,
                    sum(refused) as refused, sum(faulted) as faulted, sum(seconds) as seconds
             from (
                 select * from job_history where minute >= $1
                 union all
                 {TALLY} from (
                     select kind, state, accepted_at, finished_at from jobs
                     where finished_at > (select greatest(counted_until, $1) from job_history_mark) order by finished_at limit {BATCH}
                 ) uncounted where state <> 'discarded' group by 1, 2
             ) minutes group by 1, 2"
        );
        let query = sqlx::query_as(AssertSqlSafe(statement)).bind(start).bind(step.as_seconds_f64());
        let mut buckets: Vec<Bucket> = query.persistent(false).fetch_all(self.db()).await?;
        buckets.retain(|bucket| bucket.index < steps);
        buckets.sort_by_key(|bucket| bucket.index);
        Ok(History { start, step, steps, buckets })
    }
}
