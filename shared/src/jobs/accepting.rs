//! Stores the jobs of requests that arrive together, in one statement.

use anyhow::Result;
use medevents_medical::{Operation, base::time::Timestamp};
use sqlx::FromRow;
use uuid::Uuid;

use super::content::SealedRequest;
use crate::db::{Pool, column};

pub struct NewJob {
    pub id: Uuid,
    pub operation: &'static Operation,
    pub user_id: Uuid,
    pub legal_entity_id: Uuid,
    pub record_id: Option<Uuid>,
    pub request_id: String,
    pub trace_parent: Option<String>,
    pub accepted_at: Timestamp,
    /// Its estimated end. `None` if its legal entity may add no more jobs: it can then only be matched to an earlier one.
    pub eta: Option<Timestamp>,
    pub request: SealedRequest,
    /// The same for the same request from the same user.
    pub fingerprint: [u8; 32],
    /// A keyed hash.
    pub idempotency_key: Option<Uuid>,
    /// These two are for the sandbox.
    pub not_before: Option<Timestamp>,
    pub must_fault: bool,
}

/// What became of a request. If nothing did, a request like it came at the same moment, and another try will find that.
#[derive(Default, FromRow)]
pub struct Placed {
    pub is_stored: bool,
    /// Whether it is stored, and could start now.
    pub is_ready: bool,
    /// The job that its idempotency key has made before, and whether that was for the same request.
    pub keyed_job: Option<Uuid>,
    pub keyed_eta: Option<Timestamp>,
    pub has_same_request: Option<bool>,
    /// The pending job of the same request.
    pub repeated_job: Option<Uuid>,
}

/// Each insert is ordered by its unique key, so that two statements which hold the same requests cannot deadlock. Of
/// requests with one idempotency key, only the first is stored.
///
/// A job whose line has no other is ready at once. Any other line is left to [`super::lines::update`].
const ACCEPT: &str = "
    with request as materialized (
        select r.*, k.job_id as keyed_job, k.fingerprint = r.fingerprint as has_same_request,
            case when r.joins_repeats and r.is_first and k.job_id is null then (
                select job_id from pending_jobs where fingerprint = r.fingerprint) end as repeated_job
        from (
            select *, key is null or place = min(place) over (partition by key, legal_entity_id) as is_first
            from unnest($1::uuid[], $2::text[], $3::uuid[], $4::uuid[], $5::uuid[], $6::text[], $7::timestamptz[], $8::bytea[], $9::uuid[],
                        $10::boolean[], $11::boolean[], $12::timestamptz[], $13::boolean[]) with ordinality
                r (id, kind, legal_entity_id, patient, record_id, request_id, eta, fingerprint, key, joins_repeats, holds_back, resting_until, must_fault, place)
        ) r
        left join lateral (select * from idempotency_keys where key = r.key and legal_entity_id = r.legal_entity_id offset 0) k on true
    ), queued as (
        insert into pending_jobs (fingerprint, job_id, kind, legal_entity_id, patient, record_id, request_id, holds_back, resting_until, must_fault)
        select case when joins_repeats then fingerprint end, id, kind, legal_entity_id, patient, record_id, request_id, holds_back, resting_until, must_fault
        from request where is_first and keyed_job is null and repeated_job is null and eta is not null order by 1
        on conflict (fingerprint) where fingerprint is not null do nothing returning *
    ), stored as (
        insert into jobs (id, kind, legal_entity_id, patient, record_id, request_id, eta, user_id, trace_parent, accepted_at, payload, unsigned, payload_bytes)
        select * from unnest($1, $2, $3, $4, $5, $6, $7, $14::uuid[], $15::text[], $16::timestamptz[], $17::bytea[], $18::bytea[], $19::integer[]) new (id)
        where id = any(array(select job_id from queued))
    ), keys as (
        insert into idempotency_keys (key, legal_entity_id, fingerprint, job_id)
        select key, legal_entity_id, fingerprint, coalesce(repeated_job, id) from request
        where key is not null and (repeated_job is not null or id = any(array(select job_id from queued))) order by 1, 2
    ), ready as (
        insert into ready_jobs (patient, job_id, legal_entity_id, due_at)
        select patient, job_id, legal_entity_id, due_at from (select distinct on (patient) * from queued order by patient, position) first
        where resting_until is null and kind not in (select kind from paused_kinds)
          and (select true from pending_jobs where patient = first.patient and not is_postponed limit 1) is null
        on conflict do nothing returning job_id
    ), changed as (
        insert into changed_lines select distinct patient from queued where job_id <> all(array(select job_id from ready))
    )
    select id = any(array(select job_id from queued)) as is_stored, id = any(array(select job_id from ready)) as is_ready,
        keyed_job, (select eta from jobs where id = keyed_job) as keyed_eta, has_same_request, repeated_job
    from request order by place";

/// In the order of `jobs`.
pub async fn accept(db: &Pool, jobs: &[&NewJob]) -> Result<Vec<Placed>> {
    loop {
        let query = sqlx::query_as(ACCEPT)
            .bind(column(jobs, |job| job.id))
            .bind(column(jobs, |job| job.operation.kind))
            .bind(column(jobs, |job| job.legal_entity_id))
            .bind(column(jobs, |job| job.request.patient))
            .bind(column(jobs, |job| job.record_id))
            .bind(column(jobs, |job| job.request_id.as_str()))
            .bind(column(jobs, |job| job.eta))
            .bind(column(jobs, |job| job.fingerprint))
            .bind(column(jobs, |job| job.idempotency_key))
            .bind(column(jobs, |job| job.operation.joins_repeats))
            .bind(column(jobs, |job| job.operation.holds_back))
            .bind(column(jobs, |job| job.not_before))
            .bind(column(jobs, |job| job.must_fault))
            .bind(column(jobs, |job| job.user_id))
            .bind(column(jobs, |job| job.trace_parent.as_deref()))
            .bind(column(jobs, |job| job.accepted_at))
            .bind(column(jobs, |job| &job.request.payload[..]))
            .bind(column(jobs, |job| job.request.unsigned.as_deref()))
            .bind(column(jobs, |job| job.request.payload_bytes));
        match query.fetch_all(db).await {
            // Another statement has just stored one of these keys, and the next try sees it.
            Err(sqlx::Error::Database(error)) if error.constraint() == Some("idempotency_keys_pkey") => {}
            placed => return Ok(placed?),
        }
    }
}

/// Fails unless a commit can reach the disk.
pub async fn check_writing(db: &Pool) -> Result<()> {
    sqlx::query("update readiness set checked_at = now()").execute(db).await?;
    Ok(())
}
