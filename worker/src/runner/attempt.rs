//! One attempt at a claimed job, and what becomes of the job if it fails.

use std::{any::Any, panic::AssertUnwindSafe, time::Duration};

use anyhow::{Context, Result, anyhow, ensure};
use chrono::TimeDelta;
use futures::FutureExt;
use medevents_shared::{db, refusal::conflict, telemetry, with_causes};
use tracing::Instrument;

use super::{
    Runner,
    claim::Claim,
    deciding::HeldUp,
    ending::{self, Ended, Ending, Setback},
    input::first_estimate,
    memory::{NoRoom, Room},
    slot::{Crowded, Slot},
    within_deadline,
};
use crate::{case::NoRevocationSource, operations::implementation_of};

const LONGEST_SOURCE_OUTAGE: TimeDelta = TimeDelta::days(1);
const SUPERSEDED: &str = "The request was not run again, because another one may have replaced it";

impl Runner {
    /// Fails only if the attempt's end could not be recorded.
    pub(super) async fn attempt(&self, claim: &Claim, slot: &mut Slot) -> Result<()> {
        let span = tracing::info_span!("job", job = %claim.id, kind = claim.kind, request_id = claim.request_id);
        telemetry::continue_trace(&span, claim.trace_parent.as_deref());
        let timer = std::time::Instant::now();
        let attempt = async {
            let ran = AssertUnwindSafe(self.run_with_room(claim, slot)).catch_unwind().await;
            slot.place = None;
            let panicked =
                |panic: Box<dyn Any + Send>| Err(anyhow!(panic_message(&*panic)).context("the job panicked"));
            let outcome = match ran.unwrap_or_else(panicked) {
                Ok(ended) => self.announce(claim, ended),
                Err(error) if error.is::<Crowded>() => {
                    return ending::hand_back_briefly(&self.connections.bookkeeping, self.id, claim).await;
                }
                Err(fault) => self.recover(claim, &fault).await?,
            };
            report(claim, outcome, timer.elapsed());
            Ok(())
        };
        attempt.instrument(span).await
    }

    async fn run_with_room(&self, claim: &Claim, slot: &mut Slot) -> Result<Option<Ended>> {
        ensure!(!claim.must_fault, "the request asked for a fault, with the header X-Sandbox");
        if claim.is_superseded {
            slot.place = None;
            return self.end_unchanged(Ending::refused(claim, claim.record_id, &conflict(SUPERSEDED))).await;
        }
        let mut needed = first_estimate(claim);
        loop {
            let mut room = self.memory.reserve(needed, slot).await?;
            let ran = self.run(claim, slot, &mut room).await;
            match ran.as_ref().err().and_then(anyhow::Error::downcast_ref) {
                // Starts again with an eighth to spare, for what the job reads next.
                Some(NoRoom(bytes)) => needed = needed.max(bytes + bytes / 8),
                None => return ran,
            }
        }
    }

    async fn run(&self, claim: &Claim, slot: &mut Slot, room: &mut Room<'_>) -> Result<Option<Ended>> {
        let operation =
            self.operations.iter().find(|operation| operation.kind == claim.kind).context("unknown job kind")?;
        let input = self.input(claim, operation.is_signed, slot, room).await?;
        match implementation_of(operation) {
            Some(declared) => self.decide(claim, declared, &input, slot, room).await,
            None => {
                slot.place = None;
                within_deadline(self.transact(claim, operation, input)).await
            }
        }
    }

    async fn recover(&self, claim: &Claim, fault: &anyhow::Error) -> Result<&'static str> {
        tracing::warn!("the attempt failed: {}", with_causes(fault));
        let setback = match fault {
            _ if fault.is::<HeldUp>() => Setback::HeldUp,
            _ if fault.is::<NoRevocationSource>() && claim.troubled_for() < LONGEST_SOURCE_OUTAGE => Setback::NoSource,
            _ if db::is_outage(fault) => Setback::Outage,
            _ => Setback::Fault,
        };
        let has_waited_enough = fault.is::<NoRevocationSource>() && setback == Setback::Fault;
        let is_last =
            has_waited_enough || claim.must_fault || claim.attempts + 1 >= self.services.settings.worker.max_attempts;
        if setback != Setback::Fault || !is_last {
            return ending::postpone(&self.connections.bookkeeping, self.id, claim, fault, setback).await;
        }
        Ok(self.announce(claim, self.end_unchanged(Ending::faulted(claim, fault)).await?))
    }

    /// Ends a job that has no changes to commit.
    async fn end_unchanged(&self, ending: Ending) -> Result<Option<Ended>> {
        let worker = self.id;
        self.connections.single_jobs.run(async move |db| ending.write(db, worker).await).await
    }

    /// Signals that the job has ended, and that its patient's next job can start. Returns the attempt's outcome.
    fn announce(&self, claim: &Claim, ended: Option<Ended>) -> &'static str {
        let Some(Ended { state, next }) = ended else { return "superseded" };
        metrics::counter!("medevents_jobs_finished_total", "kind" => claim.kind.clone(), "outcome" => state)
            .increment(1);
        self.finished.send(claim.id);
        if let Some(next) = next {
            self.ready.send(next);
        }
        state
    }
}

fn report(claim: &Claim, outcome: &'static str, ran: Duration) {
    tracing::info!(outcome, milliseconds = ran.as_millis() as u64, "attempt ended");
    let kind = [("kind", claim.kind.clone())];
    metrics::histogram!("medevents_job_wait_seconds", &kind).record((claim.started_at - claim.due_at).as_seconds_f64());
    metrics::histogram!("medevents_job_run_seconds", &kind).record(ran);
}

fn panic_message(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
    text.unwrap_or("no message").to_owned()
}
