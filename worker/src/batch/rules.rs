//! Runs one job's rules. They hold no connection and no lock, and write nothing.

use std::{any::Any, panic::AssertUnwindSafe, time::Duration};

use anyhow::{Context, Result, anyhow, ensure};
use futures::FutureExt;
use medevents_medical::{
    AcceptedAt, Changes, Now, Operation, Reader,
    base::refusal::{Failure, conflict},
    registry::Catalog,
    rule_context::{Input, Preview, RuleContext},
};
use medevents_shared::{
    jobs::{
        claims::Claim,
        commit::{Conflict, JobResult},
        endings::Ending,
    },
    store::reading::Reading,
};
use tokio::time::timeout;

use super::reads::Reads;
use crate::worker::Worker;

const DEADLINE: Duration = Duration::from_secs(60);
const SUPERSEDED: &str = "The request was not run again, because another one may have replaced it";

/// A refusal is a result too. A panic is a fault of this job alone.
pub async fn decide(
    worker: &Worker,
    claim: &Claim,
    opened: (&Operation, Input),
    catalog: &Catalog,
    reads: &Reads<'_>,
) -> Result<JobResult> {
    let running = timeout(DEADLINE, AssertUnwindSafe(run(worker, claim, opened, catalog, reads)).catch_unwind());
    let ended = running.await.map_err(|_| anyhow!("the job ran for more than {} s", DEADLINE.as_secs()))?;
    ended.map_err(|panic| anyhow!(panic_message(&*panic)).context("the job panicked"))?
}

async fn run(
    worker: &Worker,
    claim: &Claim,
    (operation, input): (&Operation, Input),
    catalog: &Catalog,
    reads: &Reads<'_>,
) -> Result<JobResult> {
    let (services, input) = (&worker.services, &input);
    let patient = services.keys.patient(claim.patient_id);
    let mut reading = Reading::new(reads, patient);
    reading.prefetch((operation.prefetch)(&Preview { input, catalog, keys: &services.keys }));
    let participants = reading.participants(claim.parties(), Now(claim.now())).await?;
    let participants = participants.context("the patient is no longer in the registry")?;
    ensure!(participants.catalog_version == claim.catalog_version, Conflict);

    let facts = participants.facts(services, catalog, AcceptedAt(claim.accepted_at));
    let mut context = RuleContext { facts, reader: Reader(&mut reading), record_id: claim.record_id, input };
    let decision =
        if claim.is_superseded { Err(conflict(SUPERSEDED).into()) } else { operation.decide(&mut context).await };
    let (changes, ending) = match decision {
        Ok((changes, outcome)) => (changes, Ending::processed(claim, context.record_id, outcome)),
        Err(Failure::Refused(refusal)) => (Changes::default(), Ending::refused(claim, context.record_id, &refusal)),
        Err(Failure::Fault(fault)) => return Err(fault),
    };
    Ok(JobResult { patient, seen: reading.seen, changes, ending })
}

fn panic_message(panic: &(dyn Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
    text.unwrap_or("no message").to_owned()
}
