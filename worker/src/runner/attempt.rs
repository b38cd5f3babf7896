//! One attempt: the signature, then one transaction with the rules, the records, the result and the outbox.

use std::{any::Any, panic::AssertUnwindSafe, time::Duration};

use anyhow::{Context, Result, anyhow};
use chrono::Utc;
use futures::FutureExt;
use medevents_shared::{
    db,
    refusal::Failure,
    registry::{Parties, Situation},
    telemetry,
};
use sqlx::{AssertSqlSafe, Executor, PgConnection};
use tracing::Instrument;

use super::{Runner, claim::Claim, ending::Ending, locked};
use crate::{Job, Operation};

const DEADLINE: Duration = Duration::from_secs(60);

impl Runner {
    /// Fails only if the attempt's end could not be recorded.
    pub(super) async fn attempt(&self, mut claim: Claim) -> Result<()> {
        let span = tracing::info_span!("job", job = %claim.id, kind = claim.kind, request_id = claim.request_id);
        telemetry::continue_trace(&span, claim.trace_parent.as_deref());
        let (payload, timer) = (std::mem::take(&mut claim.payload), std::time::Instant::now());
        let attempt = async {
            let guarded = AssertUnwindSafe(self.decide(&claim, payload)).catch_unwind();
            let outcome = match tokio::time::timeout(DEADLINE, guarded).await {
                Ok(Ok(Ok(outcome))) => outcome,
                Ok(Ok(Err(fault))) => self.recover(&claim, &fault).await?,
                Ok(Err(panic)) => {
                    self.recover(&claim, &anyhow!(panic_message(&*panic)).context("the job panicked")).await?
                }
                Err(_) => self.recover(&claim, &anyhow!("the job ran for more than {} s", DEADLINE.as_secs())).await?,
            };
            self.report(&claim, outcome, timer.elapsed());
            Ok(())
        };
        attempt.instrument(span).await
    }

    async fn decide(&self, claim: &Claim, mut payload: Vec<u8>) -> Result<&'static str> {
        let operation =
            self.operations.iter().find(|operation| operation.kind == claim.kind).context("unknown job kind")?;
        let signature = match operation.is_signed {
            true => Some(self.signatures.check(std::mem::take(&mut payload), claim.accepted_at).await?),
            false => None,
        };
        let db = self.begin(claim).await?;
        let mut job = Job { db, record_id: claim.record_id, payload, now: Utc::now(), signature, id: claim.id };
        let outcome = self.transact(claim, operation, &mut job).await?;
        locked(&self.idle_connections).push(job.db);
        Ok(outcome)
    }

    /// Opens the transaction and waits for any other job of the same patient.
    async fn begin(&self, claim: &Claim) -> Result<PgConnection> {
        let begin = format!(
            "begin; select pg_advisory_xact_lock({})",
            self.services.keys.patient(claim.patient_id).lock_number()
        );
        let rested = locked(&self.idle_connections).pop();
        if let Some(mut connection) = rested {
            match connection.execute(AssertSqlSafe(begin.as_str())).await {
                Ok(_) => return Ok(connection),
                Err(error) if is_lock_timeout(&error) => return Err(error.into()),
                // It has outlived its server.
                Err(_) => {}
            }
        }
        let mut connection = db::connect(&self.connect_options).await?;
        connection.execute(AssertSqlSafe(begin)).await?;
        Ok(connection)
    }

    async fn transact(&self, claim: &Claim, operation: &Operation, job: &mut Job) -> Result<&'static str> {
        let parties =
            Parties { user_id: claim.user_id, legal_entity_id: claim.legal_entity_id, patient_id: claim.patient_id };
        let situation = Situation::load(&self.services, &mut job.db, parties, claim.accepted_at)
            .await?
            .context("the patient is no longer in the registry")?;
        match (operation.run)(&situation, job).await {
            Ok(outcome) => {
                let state = Ending::processed(outcome).write(&mut job.db, self.id, claim, job.record_id).await?;
                job.db.execute(if state.is_some() { "commit" } else { "rollback" }).await?;
                self.posted.send_replace(());
                Ok(state.unwrap_or(SUPERSEDED))
            }
            Err(Failure::Refused(refusal)) => {
                job.db.execute("rollback").await?;
                let state = Ending::refused(&refusal).write(&mut job.db, self.id, claim, job.record_id).await?;
                Ok(state.unwrap_or(SUPERSEDED))
            }
            Err(Failure::Fault(fault)) => Err(fault),
        }
    }

    /// By now the attempt's connection is closed, and with it the transaction.
    async fn recover(&self, claim: &Claim, fault: &anyhow::Error) -> Result<&'static str> {
        tracing::warn!("the attempt failed: {fault:#}");
        let is_outage = db::is_outage(fault);
        if is_outage || claim.attempts + 1 < self.services.settings.worker.max_attempts {
            return super::ending::postpone(&self.bookkeeping, self.id, claim, fault, is_outage).await;
        }
        let mut db = self.services.db.acquire().await?;
        Ok(Ending::faulted(fault).write(&mut db, self.id, claim, claim.record_id).await?.unwrap_or(SUPERSEDED))
    }

    fn report(&self, claim: &Claim, outcome: &'static str, ran: Duration) {
        tracing::info!(outcome, milliseconds = ran.as_millis() as u64, "attempt ended");
        let kind = [("kind", claim.kind.clone())];
        metrics::histogram!("medevents_job_wait_seconds", &kind)
            .record((claim.started_at - claim.due_at).as_seconds_f64());
        metrics::histogram!("medevents_job_run_seconds", &kind).record(ran);
        if ["processed", "refused", "faulted"].contains(&outcome) {
            metrics::counter!("medevents_jobs_finished_total", "kind" => claim.kind.clone(), "outcome" => outcome)
                .increment(1);
            self.finished.send(claim.id);
        }
    }
}

/// This worker was taken for dead, and the job belongs to a later claim.
const SUPERSEDED: &str = "superseded";

fn is_lock_timeout(error: &sqlx::Error) -> bool {
    error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code == "55P03")
}

fn panic_message(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
    text.unwrap_or("no message").to_owned()
}
