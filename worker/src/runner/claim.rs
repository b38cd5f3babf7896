//! Marks a job as running here. The mark commits before the work, so even a crash leaves a trace.

use std::{collections::HashMap, sync::Arc};

use anyhow::Result;
use medevents_shared::{batcher::Batcher, db::column, time::Instant};
use sqlx::{FromRow, PgPool};
use uuid::Uuid;

use super::CRASHES_BEFORE_SOLITUDE;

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
    pub payload: Vec<u8>,
    /// Faults so far.
    pub attempts: i32,
    pub due_at: Instant,
    /// With the worker's id, the fence: only the holder of the latest claim can end the job.
    pub started_at: Instant,
}

pub struct Claims {
    db: PgPool,
    batcher: Batcher<(Uuid, bool), Option<Claim>>,
}

const CLAIM: &str = "
    with claimable as (
        select p.job_id from unnest($2::uuid[], $3::boolean[]) wanted (id, alone),
        lateral (select job_id, worker_id, due_at, kind, crashes from pending_jobs where job_id = wanted.id for update skip locked) p
        where p.worker_id is null and p.due_at <= now() and (p.crashes >= $4) = wanted.alone
          and p.kind = any($5) and p.kind not in (select kind from paused_kinds)
    ), claimed as (
        update pending_jobs set worker_id = $1, started_at = clock_timestamp()
        where job_id = any(array(select job_id from claimable))
        returning job_id, attempts, due_at, started_at
    )
    select j.id, j.kind, j.legal_entity_id, j.user_id, j.patient_id, j.record_id, j.request_id, j.trace_parent,
           j.accepted_at, j.payload, c.attempts, c.due_at, c.started_at
    from claimed c, lateral (select * from jobs where id = c.job_id offset 0) j";

impl Claims {
    pub fn new(db: PgPool, worker: Uuid, kinds: Arc<[&'static str]>) -> Self {
        let pool = db.clone();
        let batcher = Batcher::spawn(1, 64, move |wanted: Vec<(Uuid, bool)>| {
            let (pool, kinds) = (pool.clone(), kinds.clone());
            async move {
                let query = sqlx::query_as::<_, Claim>(CLAIM)
                    .bind(worker)
                    .bind(column(&wanted, |(id, _)| *id))
                    .bind(column(&wanted, |(_, alone)| *alone));
                let claims = query.bind(CRASHES_BEFORE_SOLITUDE).bind(&*kinds).fetch_all(&pool).await?;
                let mut claims: HashMap<_, _> = claims.into_iter().map(|claim| (claim.id, claim)).collect();
                Ok(wanted.iter().map(|(id, _)| claims.remove(id)).collect())
            }
        });
        Self { db, batcher }
    }

    /// `None` if the job has ended, runs elsewhere, is paused or not yet due, or is of a kind unknown here.
    pub async fn claim(&self, id: Uuid, alone: bool) -> Result<Option<Claim>> {
        self.batcher.call((id, alone)).await
    }

    pub async fn needs_solitude(&self, id: Uuid) -> Result<bool> {
        let query =
            sqlx::query_scalar("select crashes >= $2 and worker_id is null from pending_jobs where job_id = $1");
        Ok(query.bind(id).bind(CRASHES_BEFORE_SOLITUDE).fetch_optional(&self.db).await?.unwrap_or(false))
    }
}
