//! Runs one job's rules. They hold no connection and no lock, and write nothing.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use medevents_medical::{
    AcceptedAt, Changes, Now, Operation, Reader,
    base::refusal::{Failure, conflict},
    registry::Catalog,
    rule_context::{Input, Outcome, Preview, RuleContext},
};
use medevents_shared::{
    jobs::{
        claims::Claim,
        commit::{Conflict, JobResult},
        content::{plan_of, swap_patient},
        endings::Ending,
    },
    store::reading::Reading,
};
use tokio::time::timeout;

use super::{
    reads::Reads,
    setbacks::{RunsAlone, catching_panic},
};
use crate::worker::Worker;

const DEADLINE: Duration = Duration::from_secs(60);
const SUPERSEDED: &str = "The request was not run again, because another one may have replaced it";

/// A refusal is a result too.
pub async fn decide(
    worker: &Worker,
    claim: &Claim,
    opened: (&Operation, Input),
    catalog: &Catalog,
    reads: &Reads<'_>,
) -> Result<JobResult> {
    timeout(DEADLINE, catching_panic(run(worker, claim, opened, catalog, reads))).await.map_err(|_| {
        // In a shared batch, another job may have used the time up.
        if reads.memory.is_shared() {
            RunsAlone.into()
        } else {
            anyhow!("the job ran for more than {} s", DEADLINE.as_secs())
        }
    })?
}

async fn run(
    worker: &Worker,
    claim: &Claim,
    (operation, input): (&Operation, Input),
    catalog: &Catalog,
    reads: &Reads<'_>,
) -> Result<JobResult> {
    let (services, input) = (&worker.services, &input);
    let parties = claim.parties(&services.keys)?;
    let patient = services.keys.patient(parties.patient_id);
    let mut reading = Reading::new(reads, &services.keys, patient);
    reading.prefetch((operation.prefetch)(&Preview { input, catalog, keys: &services.keys }));
    let participants = reading.participants(parties, Now(claim.now())).await?;
    let participants = participants.context("the patient is no longer in the registry")?;
    ensure!(participants.catalog_version == claim.catalog_version, Conflict);

    let facts = participants.facts(services, catalog, AcceptedAt(claim.accepted_at));
    let record_id = swap_patient(claim.record_id, claim.patient, patient.id);
    let plan_id = plan_of(&services.keys, claim.id, claim.unsigned.as_deref().filter(|_| operation.names_a_plan()))?;
    let mut context = RuleContext { facts, reader: Reader(&mut reading), record_id, plan_id, input };
    let decision =
        if claim.is_superseded { Err(conflict(SUPERSEDED).into()) } else { operation.decide(&mut context).await };
    let record_id = swap_patient(context.record_id, patient.id, claim.patient);
    let (changes, outcome) = match decision {
        Ok(decided) => decided,
        Err(Failure::Refused(refusal)) => (Changes::default(), Outcome::Refused(refusal)),
        Err(Failure::Fault(fault)) => return Err(fault),
    };
    Ok(JobResult { patient, seen: reading.seen, changes, ending: Ending::decided(claim, record_id, outcome) })
}
