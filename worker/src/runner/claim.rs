//! Claims a job: marks it as running in this worker, which keeps its patient's other jobs from starting. The claim
//! commits before the work, so even a crash leaves a trace.

use std::{
    collections::HashMap,
    sync::{Arc, LazyLock},
};

use anyhow::Result;
use chrono::TimeDelta;
use medevents_shared::{
    batcher::Batcher,
    db::{Lane, column},
    registry::Parties,
    store::superseding::SUCCESSORS,
    time::Instant,
};
use serde_json::Value;
use sqlx::{FromRow, PgConnection};
use uuid::Uuid;

use super::line::first_in_line;

/// After this many crashes a job runs with no other beside it, so that the next crash is known to be its own.
pub const CRASHES_BEFORE_RUNNING_ALONE: i32 = 2;

#[derive(FromRow)]
pub struct Claim {
    pub id: Uuid,
    pub kind: String,
    pub legal_entity_id: Uuid,
    pub user_id: Uuid,
    pub patient_id: Uuid,
    pub record_id: Option<Uuid>,
    pub request_id: String,
    pub trace_parent: Option<String>,
    pub accepted_at: Instant,
    /// `None` if the payload is large. It is then loaded only after memory has been reserved for it.
    pub payload: Option<Vec<u8>>,
    pub payload_bytes: i32,
    pub unsigned: Option<Value>,
    /// A client of the sandbox has asked, with the header `X-Sandbox`, for this job to fault.
    pub must_fault: bool,
    /// An admin has retried it, and a job that the admin did not know of supersedes it.
    pub is_superseded: bool,
    /// Faults so far.
    pub attempts: i32,
    pub due_at: Instant,
    /// When the current run of attempts that were handed back without a fault began, as in an outage. It is forgotten
    /// if the job has since waited ten minutes for some other reason.
    pub troubled_since: Option<Instant>,
    /// With the worker's id, the fence: only the holder of the latest claim can end the job.
    pub started_at: Instant,
    #[sqlx(skip)]
    age: Stopwatch,
}

struct Stopwatch(std::time::Instant);

impl Default for Stopwatch {
    fn default() -> Self {
        Self(std::time::Instant::now())
    }
}

impl Claim {
    /// The current time by the database's clock, so that a worker's wrong clock affects no access right or expiry date.
    pub fn now(&self) -> Instant {
        self.started_at + self.age.0.elapsed()
    }

    pub fn troubled_for(&self) -> TimeDelta {
        self.now() - self.troubled_since.unwrap_or(self.started_at)
    }

    pub fn parties(&self) -> Parties {
        Parties { user_id: self.user_id, legal_entity_id: self.legal_entity_id, patient_id: self.patient_id }
    }
}

pub enum Claimed {
    Job(Box<Claim>),
    /// The job was running during several crashes. Claim it again when no other job runs in this worker.
    OnlyAlone,
    /// The job has ended, runs elsewhere, is not ready, is of a kind unknown here, or waits for its turn.
    No,
}

/// A job, and whether it would run alone.
type Wanted = (Uuid, bool);

pub struct Claims(Batcher<Wanted, Claimed>);

static CLAIM: LazyLock<String> = LazyLock::new(|| {
    format!(
    "with claimable as (
        select p.job_id from unnest($3::uuid[], $4::boolean[]) wanted (id, alone),
        lateral (select * from pending_jobs where job_id = wanted.id offset 0 for update skip locked) p,
        lateral {first_in_line} first
        where first.job_id = p.job_id and first.may_start and p.worker_id is null and p.due_at <= now()
          and p.kind = any($1) and (p.crashes >= $5) = wanted.alone
    ), claimed as (
        update pending_jobs set worker_id = $2, (started_at, owned_since) = (select at, at from clock_timestamp() at)
        where job_id = any(array(select job_id from claimable))
        returning job_id, must_fault, forced_past, attempts, due_at, started_at,
            case when greatest(due_at, resting_until) > started_at - interval '10 minutes' then troubled_since end as troubled_since
    )
    select j.id, j.kind, j.legal_entity_id, j.user_id, j.patient_id, j.record_id, j.request_id, j.trace_parent, j.accepted_at,
           case when octet_length(j.payload) <= 65536 then j.payload end as payload, octet_length(j.payload) as payload_bytes,
           j.unsigned, c.must_fault, c.attempts, c.due_at, c.troubled_since, c.started_at,
           case when c.forced_past is null then false else not array({successors}) <@ c.forced_past end as is_superseded
    from claimed c, lateral (select * from jobs where id = c.job_id offset 0) j",
    first_in_line = first_in_line!(),
    successors = *SUCCESSORS,
)
});

const SUSPECTS: &str = concat!(
    "select p.job_id from unnest($2::uuid[]) wanted (id), lateral (select * from pending_jobs where job_id = wanted.id offset 0) p,
     lateral ", first_in_line!(), " first where p.crashes >= $3 and first.job_id = p.job_id and first.may_start"
);

impl Claims {
    pub fn new(lane: Lane, worker: Uuid, kinds: Arc<[&'static str]>) -> Self {
        Self(Batcher::spawn(lane.width(), 64, move |wanted: Vec<Wanted>| {
            let (lane, kinds) = (lane.clone(), kinds.to_vec());
            async move { lane.run(async move |db| claim_all(db, worker, &kinds, &wanted).await).await }
        }))
    }

    pub async fn claim(&self, id: Uuid, alone: bool) -> Result<Claimed> {
        self.0.call((id, alone)).await
    }
}

async fn claim_all(db: &mut PgConnection, worker: Uuid, kinds: &[&str], wanted: &[Wanted]) -> Result<Vec<Claimed>> {
    let ids = column(wanted, |(id, _)| *id);
    let query = || {
        let query = sqlx::query_as::<_, Claim>(CLAIM.as_str()).bind(kinds).bind(worker).bind(&ids);
        query.bind(column(wanted, |(_, alone)| *alone)).bind(CRASHES_BEFORE_RUNNING_ALONE)
    };
    let claims = match query().fetch_all(&mut *db).await {
        // Another worker has just claimed another job of one of these patients. The second try sees that.
        Err(sqlx::Error::Database(error)) if error.is_unique_violation() => query().fetch_all(&mut *db).await,
        other => other,
    };
    let mut claims: HashMap<_, _> = claims?.into_iter().map(|claim| (claim.id, claim)).collect();
    let suspects: Vec<Uuid> = match claims.len() < ids.len() {
        true => {
            sqlx::query_scalar(SUSPECTS).bind(kinds).bind(&ids).bind(CRASHES_BEFORE_RUNNING_ALONE).fetch_all(db).await?
        }
        false => Vec::new(),
    };
    let answer = |id| match claims.remove(id) {
        Some(claim) => Claimed::Job(Box::new(claim)),
        None if suspects.contains(id) => Claimed::OnlyAlone,
        None => Claimed::No,
    };
    Ok(ids.iter().map(answer).collect())
}
