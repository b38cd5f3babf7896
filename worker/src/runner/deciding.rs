//! Runs a declared operation: its rules, with no connection or lock held, and then their commit.

use std::time::Duration;

use anyhow::{Context, Result};
use medevents_shared::{
    medical::{Changes, Reader},
    refusal::Failure,
    store::reading::Reading,
};
use tokio::time::sleep;

use super::{
    Runner,
    claim::Claim,
    ending::{Ended, Ending},
    memory::Room,
    reads::JobReads,
    slot::Slot,
    transaction::{Commit, Verdict},
    within_deadline,
};
use crate::{
    case::{Case, Input, Preview},
    operations::Implementation,
};

/// The pause before each run of the rules, in milliseconds. A job that still meets a conflict after the last run is
/// handed back, and lets its patient's later jobs pass.
const PAUSES: [u64; 9] = [0, 0, 10, 30, 80, 160, 320, 640, 1280];

#[derive(Debug, thiserror::Error)]
#[error("another transaction, such as an import, is changing the patient's data")]
pub struct HeldUp;

impl Runner {
    /// `None` if the claim has been lost.
    pub(super) async fn decide(
        &self,
        claim: &Claim,
        operation: &Implementation,
        input: &Input,
        slot: &mut Slot,
        room: &mut Room<'_>,
    ) -> Result<Option<Ended>> {
        let input_weight = room.used;
        for (run, pause) in PAUSES.into_iter().enumerate() {
            room.used = input_weight;
            if pause > 0 {
                room.shrink_to(input_weight);
                slot.wait_aside(input_weight, sleep(Duration::from_millis(pause))).await?;
            }
            slot.occupy().await;
            // A job that left the convoy to wait rejoins it. After a conflict it does not, because it would probably
            // make a shared commit fail.
            if run == 0 && slot.place.is_none() && !room.is_large() {
                slot.place = Some(self.convoy.join());
            }
            if slot.place.is_some() {
                slot.call_next();
            }
            let verdict = within_deadline(self.run_rules(claim, operation, input, slot, room)).await?;
            slot.place.take_if(|_| room.is_large());
            let has_messages = !verdict.changes.messages.is_empty();
            match self.commits.commit(verdict, slot).await? {
                Commit::Done(ended) => {
                    self.posted.send_if_modified(|()| has_messages);
                    return Ok(Some(ended));
                }
                Commit::Superseded => return Ok(None),
                Commit::Conflict => {
                    metrics::counter!("medevents_job_conflicts_total", "kind" => claim.kind.clone()).increment(1)
                }
            }
        }
        Err(HeldUp.into())
    }

    async fn run_rules(
        &self,
        claim: &Claim,
        operation: &Implementation,
        input: &Input,
        slot: &mut Slot,
        room: &mut Room<'_>,
    ) -> Result<Verdict> {
        let patient = self.services.keys.patient(claim.patient_id);
        let foreseen = match self.services.catalog.last_loaded().await.filter(|_| slot.place.is_some()) {
            Some(catalog) => (operation.foresee)(&Preview { input, catalog: &catalog, keys: &self.services.keys }),
            None => Vec::new(),
        };
        let mut reading = Reading::new(JobReads { reads: &self.reads, room, place: &mut slot.place }, patient);
        reading.foresee(foreseen);
        let situation = reading.situation(&self.services, claim.parties(), claim.accepted_at).await?;
        let situation = situation.context("the patient is no longer in the registry")?;
        let mut case = Case {
            facts: situation.facts(claim.now()),
            reader: Reader(&mut reading),
            record_id: claim.record_id,
            input,
        };
        let (changes, ending) = match (operation.rules)(&mut case).await {
            Ok((changes, outcome)) => (changes, Ending::processed(claim, case.record_id, outcome)),
            Err(Failure::Refused(refusal)) => (Changes::default(), Ending::refused(claim, case.record_id, &refusal)),
            Err(Failure::Fault(fault)) => return Err(fault),
        };
        Ok(Verdict { patient, seen: reading.seen, changes, ending })
    }
}
