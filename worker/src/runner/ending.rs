//! Records how an attempt ended. Every statement here takes effect only for the holder of the latest claim.

use anyhow::Result;
use medevents_shared::{json::walk, refusal::Refusal};
use serde_json::{Value, json};
use sqlx::{PgConnection, PgPool};
use uuid::Uuid;

use super::claim::Claim;
use crate::Outcome;

const LONGEST_PAUSE_SECONDS: f64 = 300.0;

/// The end of the job itself.
pub struct Ending {
    state: &'static str,
    status_code: u16,
    result: Value,
    cause: Option<String>,
}

const END: &str = "
    with ended as (
        delete from pending_jobs where job_id = $1 and worker_id = $2 and started_at = $3 returning job_id
    ), attempt as (
        insert into job_attempts (job_id, started_at, worker_id, outcome, error)
        select job_id, $3, $2, case $4 when 'faulted' then 'fault' else $4 end, $7 from ended
    )
    update jobs set state = $4, status_code = $5, result = $6, cause = $7, record_id = $8, finished_at = clock_timestamp()
    where id = (select job_id from ended)";

impl Ending {
    pub fn processed(outcome: Outcome) -> Self {
        let result = match outcome {
            Outcome::Links(links) => json!({"links": links}),
            Outcome::Data(data) => json!({"response_data": data}),
        };
        Self { state: "processed", status_code: 200, result, cause: None }
    }

    pub fn refused(refusal: &Refusal) -> Self {
        let error = if refusal.status() == 403 { json!(refusal.summary()) } else { refusal.render() };
        Self {
            state: "refused",
            status_code: refusal.status(),
            result: error_result(error),
            cause: Some(refusal.summary().replace('\0', "")),
        }
    }

    pub fn faulted(fault: &anyhow::Error) -> Self {
        // What PostgreSQL says is for admins only.
        let told =
            if fault.is::<sqlx::Error>() { "the database refused the change".to_owned() } else { fault.to_string() };
        Self { state: "faulted", status_code: 500, result: fault_result(&told), cause: Some(described(fault)) }
    }

    /// The job's new state; `None` if the claim has been lost.
    pub async fn write(
        &self,
        db: &mut PgConnection,
        worker: Uuid,
        claim: &Claim,
        record_id: Option<Uuid>,
    ) -> Result<Option<&'static str>> {
        let written = sqlx::query(END)
            .bind(claim.id)
            .bind(worker)
            .bind(claim.started_at)
            .bind(self.state)
            .bind(i16::try_from(self.status_code)?)
            .bind(&self.result)
            .bind(&self.cause)
            .bind(record_id)
            .execute(db)
            .await?;
        Ok((written.rows_affected() == 1).then_some(self.state))
    }
}

pub fn fault_result(cause: &str) -> Value {
    error_result(Refusal::new(500, format!("Internal server error: {cause}")).render())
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

/// Makes the job wait for another attempt. One that an outage cut short does not count.
pub async fn postpone(
    db: &PgPool,
    worker: Uuid,
    claim: &Claim,
    fault: &anyhow::Error,
    is_outage: bool,
) -> Result<&'static str> {
    let (outcome, pause) =
        if is_outage { ("given_back", 1.0) } else { ("fault", 2f64.powi(claim.attempts).min(LONGEST_PAUSE_SECONDS)) };
    sqlx::query(
        "with released as (
             update pending_jobs set worker_id = null, started_at = null, attempts = attempts + $4, due_at = now() + make_interval(secs => $5)
             where job_id = $1 and worker_id = $2 and started_at = $3 returning job_id
         )
         insert into job_attempts (job_id, started_at, worker_id, outcome, error) select job_id, $3, $2, $6, $7 from released",
    )
    .bind(claim.id)
    .bind(worker)
    .bind(claim.started_at)
    .bind(i32::from(!is_outage))
    .bind(pause)
    .bind(outcome)
    .bind(described(fault))
    .execute(db)
    .await?;
    Ok(outcome)
}

/// Cut by bytes, because a cause must fit in an entry of the index `jobs_failed`.
fn described(fault: &anyhow::Error) -> String {
    let text = format!("{fault:#}").replace('\0', "");
    text[..text.floor_char_boundary(1500)].to_owned()
}
