//! A worker's heartbeat, and the sweep that frees the jobs of workers that have lost theirs.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use anyhow::{Context, Result};
use medevents_shared::settings::MAX_CONCURRENCY;
use tokio::{
    sync::watch,
    time::{Instant, sleep, timeout},
};

use super::{Failures, SECOND};
use crate::runner::{CRASHES_BEFORE_RUNNING_ALONE, Runner, fault_result};

const SILENCE_SECONDS: f64 = 8.0;
/// After an outage every heartbeat is old, so a worker gives the others this long to renew theirs before it sweeps.
const SETTLING: Duration = Duration::from_secs(3);
/// A heartbeat's time limit. It is short enough that, after a connection stops answering, the next beat still comes
/// before the worker counts as dead.
const BEAT_TIME: Duration = Duration::from_secs(4);
const CRASH: &str = "the worker died or froze during the job";

const BEAT: &str = "
    with control as (select coalesce(concurrency, $3) as concurrency from worker_control)
    insert into workers (id, name, concurrency, jobs, kinds, channels, reaches_redis)
    select $1, $2, concurrency, $4, $5, $6, $7 from control
    on conflict (id) do update set concurrency = excluded.concurrency, jobs = excluded.jobs, reaches_redis = $7, seen_at = now()
    returning concurrency";

/// Frees the jobs of dead workers, and jobs that a live worker has claimed but no longer holds. A crash can end a job
/// as faulted only if the job ran alone, because only then is it known to be the cause.
const SWEEP: &str = "
    with gone as (
        delete from workers where id in (select id from workers where seen_at < now() - interval '1 minute' for update skip locked)
    ), orphans as (
        select p.job_id, p.worker_id, p.started_at, fate.crashed,
               fate.crashed and p.crashes >= $2 and p.attempts + p.crashes + 1 >= $3 as is_last
        from pending_jobs p left join workers w on w.id = p.worker_id,
             lateral (select w.id is null or w.seen_at < now() - make_interval(secs => $1) as crashed) fate
        where p.worker_id is not null and p.started_at < now() - interval '2 seconds'
          and (fate.crashed or (p.job_id <> all(w.jobs) and p.started_at < w.seen_at - interval '2 seconds'))
        for update of p skip locked
    ), attempts as (
        insert into job_attempts (job_id, started_at, worker_id, outcome, error)
        select job_id, started_at, worker_id, case when crashed then 'crashed' else 'given_back' end,
               case when crashed then $4 else 'the worker could not record how the attempt ended' end
        from orphans
    ), released as (
        update pending_jobs p set worker_id = null, started_at = null, crashes = crashes + crashed::integer
        from orphans where p.job_id = orphans.job_id and not is_last
    ), ended as (
        delete from pending_jobs where job_id in (select job_id from orphans where is_last) returning job_id
    )
    update jobs set state = 'faulted', status_code = 500, result = $5, cause = $4, finished_at = now()
    where id = any(array(select job_id from ended)) returning kind";

const LEAVE: &str = "
    with held as (
        select job_id, started_at from pending_jobs where worker_id = $1 for update
    ), attempts as (
        insert into job_attempts (job_id, started_at, worker_id, outcome, error)
        select job_id, started_at, $1, 'given_back', 'the worker was stopped' from held
    ), released as (
        update pending_jobs set worker_id = null, started_at = null where job_id = any(array(select job_id from held))
    )
    delete from workers where id = $1";

pub struct Presence {
    runner: Arc<Runner>,
    name: String,
    /// The outbox channels that this worker has a courier for.
    channels: Vec<&'static str>,
    concurrency: watch::Sender<usize>,
}

impl Presence {
    pub async fn announce(runner: Arc<Runner>, channels: Vec<&'static str>) -> Result<Self> {
        let host = std::env::var("HOSTNAME")
            .or_else(|_| std::fs::read_to_string("/etc/hostname"))
            .unwrap_or_else(|_| "worker".to_owned());
        let presence = Self {
            runner,
            channels,
            name: format!("{}:{}", host.trim(), std::process::id()),
            concurrency: watch::Sender::new(1),
        };
        presence.beat().await?;
        Ok(presence)
    }

    /// The number of slots: what an operator has set for all workers, or else what the settings say.
    pub fn concurrency(&self) -> watch::Receiver<usize> {
        self.concurrency.subscribe()
    }

    pub async fn keep_up(self) {
        let (mut beats, mut sweeps) = (Failures::of("record the heartbeat"), Failures::of("free orphaned jobs"));
        let (mut steady_since, mut last_beat) = (Instant::now(), Instant::now());
        loop {
            sleep(SECOND).await;
            if beats.note(self.beat().await).is_none() {
                continue;
            }
            if last_beat.elapsed() > SETTLING {
                steady_since = Instant::now();
            }
            last_beat = Instant::now();
            if steady_since.elapsed() >= SETTLING {
                sweeps.note(self.sweep().await);
            }
        }
    }

    async fn beat(&self) -> Result<()> {
        let runner = &self.runner;
        let query = sqlx::query_scalar(BEAT)
            .bind(runner.id)
            .bind(&self.name)
            .bind(runner.services.settings.worker.concurrency as i32);
        let query = query.bind(runner.held()).bind(runner.kinds()).bind(&self.channels);
        let query = query.bind(runner.reaches_redis.load(Ordering::Relaxed));
        let wanted: i32 = timeout(BEAT_TIME, query.fetch_one(&runner.connections.heartbeat))
            .await
            .context("PostgreSQL does not answer")??;
        let wanted = (wanted.max(1) as usize).min(MAX_CONCURRENCY);
        self.concurrency.send_if_modified(|current| std::mem::replace(current, wanted) != wanted);
        metrics::gauge!("medevents_worker_slots").set(wanted as f64);
        metrics::gauge!("medevents_worker_busy_slots").set(runner.waiting_room.busy_slots() as f64);
        Ok(())
    }

    async fn sweep(&self) -> Result<()> {
        let query = sqlx::query_scalar(SWEEP)
            .bind(SILENCE_SECONDS)
            .bind(CRASHES_BEFORE_RUNNING_ALONE)
            .bind(self.runner.services.settings.worker.max_attempts);
        let faulted: Vec<String> =
            query.bind(CRASH).bind(fault_result(CRASH)).fetch_all(&self.runner.connections.bookkeeping).await?;
        for kind in faulted {
            metrics::counter!("medevents_jobs_finished_total", "kind" => kind, "outcome" => "faulted").increment(1);
        }
        Ok(())
    }
}

/// Gives back whatever is still claimed. If that fails, another worker's sweep does it later.
pub async fn leave(runner: &Runner) {
    let left = timeout(3 * SECOND, sqlx::query(LEAVE).bind(runner.id).execute(&runner.connections.bookkeeping)).await;
    if !matches!(left, Ok(Ok(_))) {
        tracing::warn!("could not sign off in PostgreSQL");
    }
}
