//! Runs a batch: claim, open, rules and reads, commit.

mod opening;
mod reads;
mod rules;
mod setbacks;

use std::time::Instant;

use anyhow::Result;
use futures::future::join_all;
use medevents_shared::{
    db::{self, column},
    jobs::{
        claims::{self, Claim, Company},
        commit::{self, Conflict, JobResult, LostClaim},
        endings, giving_back,
    },
    telemetry,
};
use reads::{Memory, Reads};
use setbacks::{Next, catching_panic};
use tracing::{Instrument, Span};
use uuid::Uuid;

use crate::worker::Worker;

/// Fails only if PostgreSQL does. The jobs are then handed out again: at once if they were not claimed, and otherwise when
/// the heartbeat shows that this worker no longer holds them.
pub async fn run(worker: &Worker, jobs: &[Uuid], company: Company) -> Result<()> {
    let (db, started) = (&worker.jobs_db, Instant::now());
    let claims = claims::claim(db, worker.id, jobs, company).await?;
    let Some(first) = claims.first() else { return Ok(()) };
    let catalog = worker.services.catalog.at_version_from(db, first.catalog_version).await;
    let (spans, memory) = (column(&claims, span), Memory::of(company));

    // Signatures are checked side by side.
    let opening = claims
        .iter()
        .zip(&spans)
        .map(|(claim, span)| catching_panic(opening::open(worker, claim, &memory)).instrument(span.clone()));
    let inputs = join_all(opening).await;

    // The rules of each job run until they end or wait for a lookup. One statement answers all the lookups, and so on.
    let reads = Reads::new(&memory);
    let deciding = claims.iter().zip(inputs).zip(&spans).map(|((claim, input), span)| {
        let catalog = catalog.as_deref().map_err(db::copy_of);
        async { rules::decide(worker, claim, input?, catalog?, &reads).await }.instrument(span.clone())
    });
    let mut results = reads.answer_until_done(db, deciding).await;

    // One transaction commits. If it fails, any one job may be to blame, so each tries a transaction of its own.
    if let Err(error) = commit_together(worker, &mut results).await {
        for result in results.chunks_mut(1).filter(|result| result[0].is_ok()) {
            let alone =
                if db::is_outage(&error) { Err(db::copy_of(&error)) } else { commit_together(worker, result).await };
            if let Err(error) = alone {
                result[0] = Err(error);
            }
        }
    }

    // A job that has not ended goes back with a time to try again, or has faulted for the last time.
    let (mut given_back, mut faulted) = (Vec::new(), Vec::new());
    for ((claim, result), span) in claims.iter().zip(&results).zip(&spans) {
        let outcome = match result {
            Ok(result) => announce(worker, claim, result.ending.state, !result.changes.messages.is_empty()),
            Err(error) if error.is::<LostClaim>() => "superseded",
            Err(error) => match span.in_scope(|| setbacks::next_for(claim, error, &worker.services.settings.worker)) {
                Next::TryAgain(job) => {
                    let outcome = job.error.map(|_| if job.is_fault { "fault" } else { "given_back" });
                    given_back.push(job);
                    let Some(outcome) = outcome else { continue };
                    outcome
                }
                Next::End(ending) => {
                    faulted.push((claim, ending));
                    "faulted"
                }
            },
        };
        span.in_scope(|| report(claim, outcome, started));
    }
    giving_back::give_back(db, worker.id, &given_back).await?;
    for (claim, ending) in faulted {
        if !endings::end(db, &worker.services.keys, worker.id, &[&ending]).await?.is_empty() {
            announce(worker, claim, ending.state, false);
        }
    }
    Ok(())
}

/// A result that is out of date becomes a [`Conflict`].
async fn commit_together(worker: &Worker, results: &mut [Result<JobResult>]) -> Result<()> {
    let decided = Vec::from_iter(results.iter().flatten());
    if !decided.is_empty() {
        let have_ended = catching_panic(
            worker.jobs_db.run(async |db| commit::commit(db, &worker.services.keys, worker.id, &decided).await),
        )
        .await?;
        let decided = results.iter_mut().filter(|result| result.is_ok()).zip(have_ended);
        decided.filter(|(_, has_ended)| !has_ended).for_each(|(result, _)| *result = Err(Conflict.into()));
    }
    Ok(())
}

fn span(claim: &Claim) -> Span {
    let span = tracing::info_span!("job", job = %claim.id, kind = claim.kind, request_id = claim.request_id);
    telemetry::continue_trace(&span, claim.trace_parent.as_deref());
    span
}

/// Tells the senders, and those who wait for the job, that it has ended in this `state`, which it returns.
fn announce(worker: &Worker, claim: &Claim, state: &'static str, has_messages: bool) -> &'static str {
    metrics::counter!("medevents_jobs_finished_total", "kind" => claim.kind.clone(), "outcome" => state).increment(1);
    worker.posted.send_if_modified(|()| has_messages);
    worker.finished.send(claim.id);
    state
}

fn report(claim: &Claim, outcome: &'static str, started: Instant) {
    tracing::info!(outcome, milliseconds = started.elapsed().as_millis() as u64, "attempt ended");
    let kind = [("kind", claim.kind.clone())];
    metrics::histogram!("medevents_job_wait_seconds", &kind).record((claim.started_at - claim.due_at).as_seconds_f64());
    metrics::histogram!("medevents_job_run_seconds", &kind).record(started.elapsed());
}
