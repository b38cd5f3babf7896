//! Commits a job's row. That alone is what a 202 promises; telling Redis is best effort.

use anyhow::{Result, anyhow};
use medevents_shared::{
    batcher::Batcher,
    db::{Lane, column},
    queue::Signals,
    refusal::{Failure, Refusal, require},
    registry::Parties,
    time::Instant,
};
use serde_json::Value;
use sqlx::{Connection, PgConnection, PgExecutor};
use std::sync::Arc;
use uuid::Uuid;

use super::{
    backlog::{Backlog, too_many_pending},
    provocation::Provocation,
};

pub struct NewJob {
    pub id: Uuid,
    pub kind: &'static str,
    pub parties: Parties,
    pub record_id: Option<Uuid>,
    pub request_id: String,
    pub trace_parent: Option<String>,
    pub accepted_at: Instant,
    pub payload: Vec<u8>,
    /// The fields beside `signed_data` that the operation reads, if any were given.
    pub unsigned: Option<Value>,
    /// The same for the same request from the same user.
    pub fingerprint: [u8; 32],
    /// Whether an identical request, sent while this job is pending, is answered with this job and makes no new one.
    pub joins_repeats: bool,
    pub provocation: Provocation,
}

#[derive(Clone, Copy)]
pub enum Accepted {
    /// A new job, or the one that this idempotency key made before.
    Job { id: Uuid, eta: Instant },
    /// The same request is pending already.
    Repeat(Uuid),
}

pub struct Intake {
    db: Lane,
    /// An input of `None` comes from `rehearse`, and stores no job.
    batcher: Batcher<Option<Row>, bool>,
    backlog: Backlog,
    signals: Signals,
}

/// A job with its estimated end.
type Row = (Arc<NewJob>, Instant);

/// Inserts in the order of the fingerprints, so that two batches that hold the same requests cannot deadlock.
const INSERT: &str = "
    with queued as (
        insert into pending_jobs (job_id, kind, legal_entity_id, fingerprint, patient_id, record_id, request_id, resting_until, must_fault)
        select * from unnest($1::uuid[], $2::text[], $3::uuid[], $4::bytea[], $6::uuid[], $7::uuid[], $8::text[], $14::timestamptz[],
                             $15::boolean[]) order by 4
        on conflict (fingerprint) where fingerprint is not null do nothing returning job_id
    )
    insert into jobs (id, kind, legal_entity_id, user_id, patient_id, record_id, request_id, trace_parent, accepted_at, eta, payload, unsigned)
    select * from unnest($1, $2, $3, $5::uuid[], $6, $7, $8, $9::text[], $10::timestamptz[], $11::timestamptz[], $12::bytea[], $13::jsonb[]) new (id)
    where id = any(array(select job_id from queued)) returning id";

impl Intake {
    pub fn new(db: Lane, signals: Signals, max_pending: i64) -> Self {
        let pool = db.clone();
        let batcher = Batcher::spawn(2, 64, move |rows: Vec<Option<Row>>| {
            let pool = pool.clone();
            async move { insert_or_rehearse(&pool, rows).await }
        });
        Self { backlog: Backlog::new(db.clone(), max_pending), db, batcher, signals }
    }

    pub async fn accept(&self, job: NewJob, idempotency_key: Option<&str>) -> Result<Accepted, Failure> {
        let job = Arc::new(job);
        let start = job.accepted_at + job.provocation.delay.unwrap_or_default();
        let room = self.backlog.estimate(job.parties.legal_entity_id).await?.map(|wait| start + wait);
        let accepted = match idempotency_key {
            Some(key) => self.db.run(async |db| self.accept_once(db, &job, room, key).await).await?,
            None => self.place(&job, room, None).await?,
        };
        if matches!(accepted, Accepted::Job { id, .. } if id == job.id) {
            self.signals.send(job.id);
            metrics::counter!("medevents_jobs_accepted_total", "kind" => job.kind).increment(1);
        }
        Ok(accepted)
    }

    /// Tests that a job could be accepted: uses the same batcher and a commit that waits for the disk, but stores no
    /// job.
    pub async fn rehearse(&self) -> Result<()> {
        self.batcher.call(None).await.map(drop)
    }

    async fn accept_once(
        &self,
        db: &mut PgConnection,
        job: &Arc<NewJob>,
        room: Option<Instant>,
        key: &str,
    ) -> Result<Accepted, Failure> {
        let legal_entity = job.parties.legal_entity_id;
        let mut transaction = db.begin().await?;
        sqlx::query("select pg_advisory_xact_lock(2, hashtext($1::text || $2))")
            .bind(legal_entity)
            .bind(key)
            .execute(&mut *transaction)
            .await?;
        let earlier = sqlx::query_as(
            "select j.id, j.eta, k.fingerprint from idempotency_keys k join jobs j on j.id = k.job_id where k.legal_entity_id = $1 and k.key = $2",
        );
        let earlier: Option<(Uuid, Instant, Vec<u8>)> =
            earlier.bind(legal_entity).bind(key).fetch_optional(&mut *transaction).await?;
        if let Some((id, eta, fingerprint)) = earlier {
            require(fingerprint == job.fingerprint, || {
                Refusal::new(422, "This Idempotency-Key was used with another request")
            })?;
            transaction.rollback().await?;
            return Ok(Accepted::Job { id, eta });
        }
        let accepted @ (Accepted::Job { id, .. } | Accepted::Repeat(id)) =
            self.place(job, room, Some(&mut transaction)).await?;
        let remember = sqlx::query(
            "insert into idempotency_keys (legal_entity_id, key, fingerprint, job_id) values ($1, $2, $3, $4)",
        );
        remember.bind(legal_entity).bind(key).bind(job.fingerprint).bind(id).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(accepted)
    }

    /// `room` is the job's estimated end, or `None` if its legal entity may add no more.
    async fn place(
        &self,
        job: &Arc<NewJob>,
        room: Option<Instant>,
        mut transaction: Option<&mut PgConnection>,
    ) -> Result<Accepted, Failure> {
        // Loops because the pending job that this one repeats may end between the insert and the search for it.
        for _ in 0..5 {
            if let Some(eta) = room {
                let is_new = match transaction.as_deref_mut() {
                    Some(db) => insert(db, &[(job.clone(), eta)]).await? == [true],
                    None => self.batcher.call(Some((job.clone(), eta))).await?,
                };
                if is_new {
                    return Ok(Accepted::Job { id: job.id, eta });
                }
            }
            let same =
                sqlx::query_scalar("select job_id from pending_jobs where fingerprint = $1").bind(job.fingerprint);
            let pending = match transaction.as_deref_mut() {
                Some(db) => same.fetch_optional(db).await?,
                None => same.fetch_optional(&self.db).await?,
            };
            if let Some(id) = pending {
                return Ok(Accepted::Repeat(id));
            }
            require(room.is_some(), too_many_pending)?;
        }
        Err(anyhow!("the request could be neither stored nor matched to a pending job").into())
    }
}

async fn insert_or_rehearse(db: &Lane, calls: Vec<Option<Row>>) -> Result<Vec<bool>> {
    let rows = Vec::from_iter(calls.iter().flatten().cloned());
    let mut stored = insert(db, &rows).await?.into_iter();
    if rows.is_empty() {
        sqlx::query("update readiness set checked_at = now()").execute(db).await?;
    }
    Ok(calls.iter().map(|call| call.is_some() && stored.next() == Some(true)).collect())
}

/// For each row, whether it was stored; one that repeats a pending job is not.
async fn insert(db: impl PgExecutor<'_>, rows: &[Row]) -> Result<Vec<bool>> {
    let stored: Vec<Uuid> = sqlx::query_scalar(INSERT)
        .bind(column(rows, |(job, _)| job.id))
        .bind(column(rows, |(job, _)| job.kind))
        .bind(column(rows, |(job, _)| job.parties.legal_entity_id))
        .bind(column(rows, |(job, _)| job.joins_repeats.then_some(&job.fingerprint[..])))
        .bind(column(rows, |(job, _)| job.parties.user_id))
        .bind(column(rows, |(job, _)| job.parties.patient_id))
        .bind(column(rows, |(job, _)| job.record_id))
        .bind(column(rows, |(job, _)| job.request_id.as_str()))
        .bind(column(rows, |(job, _)| job.trace_parent.as_deref()))
        .bind(column(rows, |(job, _)| job.accepted_at))
        .bind(column(rows, |(_, eta)| *eta))
        .bind(column(rows, |(job, _)| &job.payload[..]))
        .bind(column(rows, |(job, _)| job.unsigned.as_ref()))
        .bind(column(rows, |(job, _)| job.provocation.delay.map(|delay| job.accepted_at + delay)))
        .bind(column(rows, |(job, _)| job.provocation.faults))
        .fetch_all(db)
        .await?;
    Ok(column(rows, |(job, _)| stored.contains(&job.id)))
}
