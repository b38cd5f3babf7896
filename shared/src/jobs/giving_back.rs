//! Gives claimed jobs back, each with a time to try again. The statement takes effect only for the holder of a job's
//! latest claim.

use std::time::Duration;

use anyhow::Result;
use uuid::Uuid;

use super::{claims::Claim, endings::described};
use crate::db::{Pool, column};

pub struct GivenBack<'a> {
    pub claim: &'a Claim,
    pub pause: Duration,
    /// Otherwise the patient's later jobs may pass it during the pause.
    pub keeps_place: bool,
    pub runs_alone: bool,
    /// Whether it waits for an import or a revocation source.
    pub is_waiting: bool,
    /// Whether this counts against the job's attempts.
    pub is_fault: bool,
    /// What the job's history shows. With `None` it shows nothing.
    pub error: Option<&'a anyhow::Error>,
}

/// Of a run of attempts that cost nothing and end alike, only the first and the latest stay in the job's history.
const GIVE_BACK: &str = "
    with released as (
        update pending_jobs p set worker_id = null, started_at = null, attempts = attempts + g.is_fault::integer,
            runs_alone = p.runs_alone or g.runs_alone, troubled_since = g.troubled_since, waiting_since = g.waiting_since,
            is_postponed = not g.keeps_place and not p.holds_back,
            resting_until = case when g.keeps_place then now() + g.pause end,
            due_at = case when g.keeps_place then p.due_at else now() + g.pause end
        from unnest($2::uuid[], $3::timestamptz[], $4::interval[], $5::boolean[], $6::boolean[], $7::boolean[], $8::text[], $9::timestamptz[],
                    $10::timestamptz[])
            g (id, started_at, pause, keeps_place, runs_alone, is_fault, error, troubled_since, waiting_since)
        where p.job_id = any($2) and (p.job_id, p.worker_id, p.started_at) is not distinct from (g.id, $1, g.started_at)
        returning g.*, p.patient
    ), repeated as (
        delete from job_attempts where ctid = any(array(
            select alike.ctid from released r, lateral (
                select ctid from job_attempts where job_id = r.id and started_at >= r.troubled_since and error = r.error
                order by started_at offset 1) alike))
    ), attempts as (
        insert into job_attempts (job_id, started_at, worker_id, outcome, error)
        select id, started_at, $1, case when is_fault then 'fault' else 'given_back' end, error from released where error is not null
    )
    insert into changed_lines select patient from released";

pub async fn give_back(db: &Pool, worker: Uuid, jobs: &[GivenBack<'_>]) -> Result<()> {
    let troubled_since = |job: &GivenBack| {
        job.claim.troubled_since.or(job.error.map(|_| job.claim.started_at)).filter(|_| !job.is_fault)
    };
    let query = sqlx::query(GIVE_BACK)
        .bind(worker)
        .bind(column(jobs, |job| job.claim.id))
        .bind(column(jobs, |job| job.claim.started_at))
        // The driver refuses a part of a microsecond.
        .bind(column(jobs, |job| Duration::from_millis(job.pause.as_millis() as u64)))
        .bind(column(jobs, |job| job.keeps_place))
        .bind(column(jobs, |job| job.runs_alone))
        .bind(column(jobs, |job| job.is_fault))
        .bind(column(jobs, |job| job.error.map(described)))
        .bind(column(jobs, troubled_since))
        .bind(column(jobs, |job| job.claim.waiting_since.or(Some(job.claim.started_at)).filter(|_| job.is_waiting)));
    if !jobs.is_empty() {
        query.execute(db).await?;
    }
    Ok(())
}
