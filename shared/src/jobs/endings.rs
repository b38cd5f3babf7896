//! Ends jobs. The statement takes effect only for the holder of a job's latest claim.

use anyhow::Result;
use medevents_medical::{
    base::{json::object, keys::Keys, refusal::Refusal, time::Timestamp},
    is_field_name,
    rule_context::Outcome,
};
use serde_json::{Value, json};
use sqlx::PgExecutor;
use uuid::Uuid;

use super::{claims::Claim, content::fault_result};
use crate::{db::column, with_causes};

/// A job's final state and result, ready to be written.
pub struct Ending {
    pub job: Uuid,
    pub state: &'static str,
    started_at: Timestamp,
    record_id: Option<Uuid>,
    status_code: u16,
    result: Value,
    cause: Option<String>,
    /// `path` and `reason` tell apart refusals that have the same cause.
    path: Option<String>,
    reason: Option<String>,
}

const END: &str = "
    with ended as (
        delete from pending_jobs p
        using unnest($2::uuid[], $3::timestamptz[], $4::uuid[], $5::text[], $6::smallint[], $7::bytea[], $8::text[], $9::text[], $10::text[])
              e (id, started_at, record_id, state, status_code, result, cause, path, reason)
        where p.job_id = any($2) and (p.job_id, p.worker_id, p.started_at) is not distinct from (e.id, $1, e.started_at)
        returning e.*, p.patient
    ), attempts as (
        insert into job_attempts (job_id, started_at, worker_id, outcome, error)
        select id, started_at, $1, case state when 'faulted' then 'fault' else state end, cause from ended
    ), changed as (
        insert into changed_lines select patient from ended
    )
    update jobs j set (state, status_code, result, cause, path, reason, record_id, finished_at) =
        (select state, status_code, result, cause, path, reason, record_id, clock_timestamp() from ended where id = j.id)
    where id = any(array(select id from ended)) returning id";

impl Ending {
    pub fn decided(claim: &Claim, record_id: Option<Uuid>, outcome: Outcome) -> Self {
        let result = match outcome {
            Outcome::Links(links) => object([("links", links.into())]),
            Outcome::Data(data) => object([("response_data", data)]),
            Outcome::Refused(refusal) => return Self::refused(claim, record_id, &refusal),
        };
        Self { record_id, ..Self::new(claim, "processed", 200, result, None) }
    }

    fn refused(claim: &Claim, record_id: Option<Uuid>, refusal: &Refusal) -> Self {
        let error = if refusal.status() == 403 { json!(refusal.summary()) } else { refusal.render() };
        let path = refusal.general_path(is_field_name);
        // An error may quote a certificate, whose names can hold a NUL. PostgreSQL would refuse it, and the job could not end.
        let [cause, path, reason] = [Some(refusal.cause()), path.as_deref(), refusal.general_reason()]
            .map(|text| Some(text?.replace('\0', "")));
        Self {
            record_id,
            path,
            reason,
            ..Self::new(claim, "refused", refusal.status(), json!({"error": error}), cause)
        }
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
}

/// Returns the ids of the jobs that have ended, which leaves out those whose claims were lost.
pub async fn end(db: impl PgExecutor<'_>, keys: &Keys, worker: Uuid, endings: &[&Ending]) -> Result<Vec<Uuid>> {
    let results: Vec<_> = endings.iter().map(|it| keys.seal_json(it.job, &it.result)).collect::<Result<_>>()?;
    let query = sqlx::query_scalar(END)
        .bind(worker)
        .bind(column(endings, |ending| ending.job))
        .bind(column(endings, |ending| ending.started_at))
        .bind(column(endings, |ending| ending.record_id))
        .bind(column(endings, |ending| ending.state))
        .bind(column(endings, |ending| i16::try_from(ending.status_code).unwrap_or(500)))
        .bind(results)
        .bind(column(endings, |ending| ending.cause.as_deref()))
        .bind(column(endings, |ending| ending.path.as_deref()))
        .bind(column(endings, |ending| ending.reason.as_deref()));
    Ok(query.fetch_all(db).await?)
}

/// Cut by bytes, because a cause must fit in an entry of the index `jobs_unsuccessful`.
pub(super) fn described(fault: &anyhow::Error) -> String {
    let text = with_causes(fault).replace('\0', "");
    text[..text.floor_char_boundary(1500)].to_owned()
}
