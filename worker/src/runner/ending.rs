//! Records how an attempt ended. Every statement here takes effect only for the holder of the latest claim.

use std::collections::HashMap;

use anyhow::Result;
use medevents_shared::{
    db::{Lane, column},
    json::{object, walk},
    medical::is_field_name,
    refusal::{Refusal, general},
    time::Instant,
    with_causes,
};
use serde_json::{Value, json};
use sqlx::PgConnection;
use uuid::Uuid;

use super::claim::Claim;
use crate::case::Outcome;

const LONGEST_PAUSE_SECONDS: f64 = 300.0;
const LONGEST_OUTAGE_PAUSE_SECONDS: f64 = 15.0;
const LONGEST_SOURCE_PAUSE_SECONDS: f64 = 60.0;
const HAND_BACK_SECONDS: f64 = 0.5;

/// A job's final state and result, ready to be written.
pub struct Ending {
    pub job: Uuid,
    started_at: Instant,
    record_id: Option<Uuid>,
    state: &'static str,
    status_code: u16,
    result: Value,
    cause: Option<String>,
    /// `path` and `reason` tell apart refusals that have the same cause.
    path: Option<String>,
    reason: Option<String>,
}

#[derive(Clone, Copy)]
pub struct Ended {
    pub state: &'static str,
    /// The job that is probably next in the patient's line.
    pub next: Option<Uuid>,
}

const END: &str = "
    with ended as (
        delete from pending_jobs p
        using unnest($2::uuid[], $3::timestamptz[], $4::uuid[], $5::text[], $6::smallint[], $7::jsonb[], $8::text[], $9::text[], $10::text[])
              e (id, started_at, record_id, state, status_code, result, cause, path, reason)
        where p.job_id = any($2) and (p.job_id, p.worker_id, p.started_at) is not distinct from (e.id, $1, e.started_at)
        returning e.*
    ), attempts as (
        insert into job_attempts (job_id, started_at, worker_id, outcome, error)
        select id, started_at, $1, case state when 'faulted' then 'fault' else state end, cause from ended
    )
    update jobs j set (state, status_code, result, cause, path, reason, record_id, finished_at) =
        (select state, status_code, result, cause, path, reason, record_id, clock_timestamp() from ended where id = j.id)
    where id = any(array(select id from ended))
    returning id, (select job_id from pending_jobs
                   where patient_id = j.patient_id and due_at <= statement_timestamp() and job_id <> j.id
                   order by worker_id is null, position, job_id limit 1)";

impl Ending {
    pub fn processed(claim: &Claim, record_id: Option<Uuid>, outcome: Outcome) -> Self {
        let result = match outcome {
            Outcome::Links(links) => object([("links", links.into())]),
            Outcome::Data(data) => object([("response_data", data)]),
        };
        Self { record_id, ..Self::new(claim, "processed", 200, result, None) }
    }

    pub fn refused(claim: &Claim, record_id: Option<Uuid>, refusal: &Refusal) -> Self {
        let error = if refusal.status() == 403 { json!(refusal.summary()) } else { refusal.render() };
        let path = refusal.general_path(is_field_name);
        let [cause, path, reason] = [Some(refusal.cause()), path.as_deref(), refusal.general_reason()]
            .map(|text| Some(text?.replace('\0', "")));
        Self { record_id, path, reason, ..Self::new(claim, "refused", refusal.status(), error_result(error), cause) }
    }

    pub fn faulted(claim: &Claim, fault: &anyhow::Error) -> Self {
        // What PostgreSQL says is for admins only.
        let told =
            if fault.is::<sqlx::Error>() { "the database refused the change".to_owned() } else { fault.to_string() };
        Self::new(claim, "faulted", 500, fault_result(&told), Some(described(fault)))
    }

    fn new(claim: &Claim, state: &'static str, status_code: u16, result: Value, cause: Option<String>) -> Self {
        Self {
            job: claim.id,
            started_at: claim.started_at,
            record_id: claim.record_id,
            state,
            status_code,
            result,
            cause,
            path: None,
            reason: None,
        }
    }

    /// `None` if the claim has been lost.
    pub async fn write(&self, db: &mut PgConnection, worker: Uuid) -> Result<Option<Ended>> {
        Ok(write(db, worker, &[self]).await?.remove(&self.job))
    }
}

/// Ends the jobs, and returns how each ended by its id. A job whose claim has been lost is left out.
pub async fn write(db: &mut PgConnection, worker: Uuid, endings: &[&Ending]) -> Result<HashMap<Uuid, Ended>> {
    let query = sqlx::query_as(END)
        .bind(worker)
        .bind(column(endings, |ending| ending.job))
        .bind(column(endings, |ending| ending.started_at))
        .bind(column(endings, |ending| ending.record_id))
        .bind(column(endings, |ending| ending.state))
        .bind(column(endings, |ending| i16::try_from(ending.status_code).unwrap_or(500)))
        .bind(column(endings, |ending| &ending.result))
        .bind(column(endings, |ending| ending.cause.as_deref()))
        .bind(column(endings, |ending| ending.path.as_deref()))
        .bind(column(endings, |ending| ending.reason.as_deref()));
    let next_jobs: HashMap<Uuid, Option<Uuid>> = query.fetch_all(db).await?.into_iter().collect();
    let ended =
        |ending: &&Ending| Some((ending.job, Ended { state: ending.state, next: *next_jobs.get(&ending.job)? }));
    Ok(endings.iter().filter_map(ended).collect())
}

pub fn fault_result(cause: &str) -> Value {
    error_result(Refusal::new(500, general!("Internal server error: {cause}")).render())
}

/// An error may quote a certificate, whose names can hold a NUL. PostgreSQL would refuse it, and the job could not end.
fn error_result(mut error: Value) -> Value {
    walk(&mut error, &mut |value| {
        if let Value::String(text) = value {
            text.retain(|c| c != '\0');
        }
    });
    json!({"error": error})
}

/// Why a job is handed back for another attempt.
#[derive(Clone, Copy, PartialEq)]
pub enum Setback {
    /// Counts as an attempt.
    Fault,
    /// Something that all jobs need was unavailable. The job keeps its place in the patient's line.
    Outage,
    /// Another transaction holds what this job must write, and may for long. The patient's later jobs may pass.
    HeldUp,
    /// No source says whether the signer's certificate is revoked. The patient's later jobs may pass.
    NoSource,
}

/// Hands the job back for a later attempt, and returns this attempt's outcome. Of a run of attempts that cost nothing
/// and end alike, only the first and the latest stay in the job's history.
pub async fn postpone(
    db: &Lane,
    worker: Uuid,
    claim: &Claim,
    fault: &anyhow::Error,
    setback: Setback,
) -> Result<&'static str> {
    let backoff = |longest| (claim.troubled_for().as_seconds_f64() / 4.0).clamp(1.0, longest);
    let (outcome, pause) = match setback {
        Setback::Fault => ("fault", 2f64.powi(claim.attempts).min(LONGEST_PAUSE_SECONDS)),
        Setback::HeldUp => ("given_back", 1.0),
        Setback::Outage => ("given_back", backoff(LONGEST_OUTAGE_PAUSE_SECONDS)),
        Setback::NoSource => ("given_back", backoff(LONGEST_SOURCE_PAUSE_SECONDS)),
    };
    sqlx::query(
        "with released as (
             update pending_jobs set worker_id = null, started_at = null, attempts = attempts + $4,
                 troubled_since = case when $4 = 0 then coalesce($9, $3) end,
                 resting_until = case when $8 then now() + make_interval(secs => $5) end,
                 due_at = case when $8 then due_at else now() + make_interval(secs => $5) end
             where job_id = $1 and worker_id = $2 and started_at = $3 returning job_id, troubled_since
         ), repeated as (
             delete from job_attempts where job_id = $1 and started_at > (select troubled_since from released)
                 and outcome = $6 and error = $7
         )
         insert into job_attempts (job_id, started_at, worker_id, outcome, error) select job_id, $3, $2, $6, $7 from released",
    )
    .bind(claim.id)
    .bind(worker)
    .bind(claim.started_at)
    .bind(i32::from(setback == Setback::Fault))
    .bind(pause)
    .bind(outcome)
    .bind(described(fault))
    .bind(setback == Setback::Outage)
    .bind(claim.troubled_since)
    .execute(db)
    .await?;
    Ok(outcome)
}

/// Hands the job back for a moment. It keeps its place in the patient's line, and no attempt is counted or recorded.
pub async fn hand_back_briefly(db: &Lane, worker: Uuid, claim: &Claim) -> Result<()> {
    let query = sqlx::query(
        "update pending_jobs set worker_id = null, started_at = null, resting_until = now() + make_interval(secs => $4)
         where job_id = $1 and worker_id = $2 and started_at = $3",
    );
    query.bind(claim.id).bind(worker).bind(claim.started_at).bind(HAND_BACK_SECONDS).execute(db).await?;
    Ok(())
}

/// Cut by bytes, because a cause must fit in an entry of the index `jobs_unsuccessful`.
fn described(fault: &anyhow::Error) -> String {
    let text = with_causes(fault).replace('\0', "");
    text[..text.floor_char_boundary(1500)].to_owned()
}
