//! Claims a batch: marks its jobs as running in one worker. The claim commits before the work, so even a crash leaves a
//! trace.

use std::{sync::LazyLock, time::Instant};

use anyhow::Result;
use chrono::TimeDelta;
use medevents_medical::{
    base::{keys::Keys, time::Timestamp},
    registry::Parties,
};
use sqlx::FromRow;
use uuid::Uuid;

use super::{
    content::{SMALL_PAYLOAD, open_payload},
    superseding::SUCCESSORS,
};
use crate::db::Pool;

/// After this many crashes a job runs with no other in its worker, so that the next crash is known to be its own.
pub(super) const CRASHES_BEFORE_SUSPECTED: i32 = 2;

/// What a batch shares its worker with.
#[derive(Clone, Copy, PartialEq)]
pub enum Company {
    /// It has small jobs only.
    Shared,
    /// It has one job, of any size.
    Single,
    /// It has one job, and the worker runs no other.
    Exclusive,
}

#[derive(FromRow)]
pub struct Claim {
    pub id: Uuid,
    pub kind: String,
    pub legal_entity_id: Uuid,
    pub user_id: Uuid,
    /// A pseudonym.
    pub patient: Uuid,
    pub record_id: Option<Uuid>,
    pub request_id: String,
    pub trace_parent: Option<String>,
    pub accepted_at: Timestamp,
    /// These two are sealed. The payload is `None` if it is large: see [`large_payload`].
    pub payload: Option<Vec<u8>>,
    pub unsigned: Option<Vec<u8>>,
    /// A client of the sandbox has asked, with the header `X-Sandbox`, for this job to fault.
    pub must_fault: bool,
    /// An admin has retried it, and a job that the admin did not know of supersedes it.
    pub is_superseded: bool,
    /// Faults so far.
    pub attempts: i32,
    pub due_at: Timestamp,
    /// Since when it has been given back with an error but no fault, as in an outage. That is forgotten if the job has since waited
    /// ten minutes for some other reason.
    pub troubled_since: Option<Timestamp>,
    /// Since when it has been coming back at short gaps to wait for an import or a revocation source.
    pub waiting_since: Option<Timestamp>,
    /// With the worker's id, the fence: only the holder of the latest claim can end the job.
    pub started_at: Timestamp,
    pub catalog_version: i64,
    #[sqlx(skip)]
    received: Received,
}

struct Received(Instant);

impl Default for Received {
    fn default() -> Self {
        Self(Instant::now())
    }
}

impl Claim {
    /// The current time by the database's clock, so that a worker's wrong clock affects no access right or expiry date.
    pub fn now(&self) -> Timestamp {
        self.started_at + self.received.0.elapsed()
    }

    pub fn troubled_for(&self) -> TimeDelta {
        self.started_at - self.troubled_since.unwrap_or(self.started_at)
    }

    pub fn waiting_for(&self) -> TimeDelta {
        self.started_at - self.waiting_since.unwrap_or(self.started_at)
    }

    pub fn parties(&self, keys: &Keys) -> Result<Parties> {
        let patient_id = keys.patient_behind(self.patient)?;
        Ok(Parties { user_id: self.user_id, legal_entity_id: self.legal_entity_id, patient_id })
    }
}

/// A row of `ready_jobs` may be a moment out of date, so the claim checks the job again.
///
/// It does not wait for the disk: if a crash of PostgreSQL loses it, the jobs are merely ready again.
static CLAIM: LazyLock<String> = LazyLock::new(|| {
    format!(
        "with taken as materialized (
             select p.job_id, p.patient, set_config('synchronous_commit', 'off', true),
                 greatest(p.due_at, p.resting_until) <= now() and p.kind not in (select kind from paused_kinds)
                 and (select job_id from pending_jobs where patient = p.patient and worker_id is not null) is null as may_start
             from unnest($2::uuid[]) wanted (id),
                 lateral (select * from pending_jobs where job_id = wanted.id and worker_id::text is null offset 0 for update skip locked) p,
                 lateral (select from ready_jobs where patient = p.patient and job_id = p.job_id offset 0 for update skip locked) ready
             where (not p.runs_alone or $3) and (p.crashes < {CRASHES_BEFORE_SUSPECTED} or $4)
         ), no_longer_ready as (
             delete from ready_jobs where patient = any(array(select patient from taken))
         ), changed as (
             insert into changed_lines select patient from taken where not may_start
         ), claimed as (
             update pending_jobs set worker_id = $1, started_at = clock_timestamp()
             where job_id = any(array(select job_id from taken where may_start))
             returning job_id, must_fault, forced_past, attempts, due_at, started_at,
                 case when greatest(due_at, resting_until) > started_at - interval '10 minutes' then troubled_since end as troubled_since,
                 case when greatest(due_at, resting_until) > started_at - interval '10 seconds' then waiting_since end as waiting_since
         )
         select j.id, j.kind, j.legal_entity_id, j.user_id, j.patient, j.record_id, j.request_id, j.trace_parent, j.accepted_at,
             case when {SMALL_PAYLOAD} then j.payload end as payload, j.unsigned,
             c.must_fault, c.attempts, c.due_at, c.troubled_since, c.waiting_since, c.started_at, (select catalog_version from installation),
             case when c.forced_past is null then false else not array({successors}) <@ c.forced_past end as is_superseded
         from claimed c, lateral (select * from jobs where id = c.job_id offset 0) j",
        successors = *SUCCESSORS,
    )
});

/// Leaves out the jobs that are not ready, as when their batch has come twice.
pub async fn claim(db: &Pool, worker: Uuid, jobs: &[Uuid], company: Company) -> Result<Vec<Claim>> {
    let query = sqlx::query_as(CLAIM.as_str()).bind(worker).bind(jobs);
    Ok(query.bind(company != Company::Shared).bind(company == Company::Exclusive).fetch_all(db).await?)
}

/// A statement of its own, which holds no lock while a slow or frozen process reads its answer.
pub async fn large_payload(db: &Pool, keys: &Keys, job: Uuid) -> Result<Vec<u8>> {
    let sealed: Vec<u8> = sqlx::query_scalar("select payload from jobs where id = $1").bind(job).fetch_one(db).await?;
    open_payload(keys, job, &sealed)
}
