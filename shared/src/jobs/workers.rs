//! Workers' heartbeats, and what frees the jobs of a worker that has lost its own.

use anyhow::Result;
use uuid::Uuid;

use super::{claims::CRASHES_BEFORE_SUSPECTED, content::CRASH};
use crate::db::Pool;

pub struct Heartbeat<'a> {
    pub id: Uuid,
    pub name: &'a str,
    /// From its settings.
    pub concurrency: usize,
    pub jobs: Vec<Uuid>,
    /// The outbox channels that it has an address for.
    pub channels: &'a [&'static str],
    pub reaches_redis: bool,
}

const BEAT: &str = "
    insert into workers (id, name, concurrency, jobs, channels, reaches_redis)
    select $1, $2, coalesce(concurrency, $3), $4, $5, $6 from worker_control
    on conflict (id) do update set concurrency = excluded.concurrency, jobs = excluded.jobs, reaches_redis = $6, seen_at = now()
    returning concurrency";

/// A crash can end a job as faulted only if no other ran in its worker, because only then is it known to be the cause.
const SWEEP: &str = "
    with gone as (
        delete from workers where id in (select id from workers where seen_at < now() - interval '1 minute' for update skip locked)
    ), orphans as (
        select p.job_id, p.patient, p.worker_id, p.started_at, w.id is null as crashed,
               w.id is null and p.crashes >= $1 and p.attempts + p.crashes + 1 >= $2 as is_last
        from pending_jobs p left join live_workers w on w.id = p.worker_id
        where p.worker_id is not null and p.started_at < now() - interval '2 seconds'
          and (w.id is null or (p.job_id <> all(w.jobs) and p.started_at < w.seen_at - interval '2 seconds'))
        for update of p skip locked
    ), attempts as (
        insert into job_attempts (job_id, started_at, worker_id, outcome, error)
        select job_id, started_at, worker_id, case when crashed then 'crashed' else 'given_back' end,
               case when crashed then $3 else 'the worker could not record how the attempt ended' end
        from orphans
    ), released as (
        update pending_jobs p set worker_id = null, started_at = null, (crashes, runs_alone) =
            (select p.crashes + crashed::integer, p.runs_alone or crashed from orphans where job_id = p.job_id)
        where job_id = any(array(select job_id from orphans where not is_last))
    ), ended as (
        delete from pending_jobs where job_id = any(array(select job_id from orphans where is_last)) returning job_id
    ), changed as (
        insert into changed_lines select patient from orphans
    )
    update jobs set state = 'faulted', status_code = 500, cause = $3, finished_at = now()
    where id = any(array(select job_id from ended)) returning kind";

const LEAVE: &str = "
    with held as (
        select job_id, patient, started_at from pending_jobs where worker_id = $1 for update
    ), attempts as (
        insert into job_attempts (job_id, started_at, worker_id, outcome, error)
        select job_id, started_at, $1, 'given_back', 'the worker was stopped' from held
    ), released as (
        update pending_jobs set worker_id = null, started_at = null where job_id = any(array(select job_id from held))
    ), changed as (
        insert into changed_lines select patient from held
    )
    delete from workers where id = $1";

/// Returns the worker's concurrency: what an operator has set for all workers, or else its own.
pub async fn beat(db: &Pool, beat: Heartbeat<'_>) -> Result<i32> {
    let query = sqlx::query_scalar(BEAT).bind(beat.id).bind(beat.name).bind(beat.concurrency as i32).bind(beat.jobs);
    Ok(query.bind(beat.channels).bind(beat.reaches_redis).fetch_one(db).await?)
}

/// Frees the jobs of dead workers, and jobs that a live worker has claimed but no longer holds. Returns the kind of each
/// job that has crashed for the last time.
pub async fn sweep(db: &Pool, max_attempts: i32) -> Result<Vec<String>> {
    let query = sqlx::query_scalar(SWEEP).bind(CRASHES_BEFORE_SUSPECTED).bind(max_attempts);
    Ok(query.bind(CRASH).fetch_all(db).await?)
}

/// Signs a worker off, and gives back whatever it still holds.
pub async fn leave(db: &Pool, worker: Uuid) -> Result<()> {
    sqlx::query(LEAVE).bind(worker).execute(db).await?;
    Ok(())
}
