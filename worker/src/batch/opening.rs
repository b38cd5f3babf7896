//! Turns a job's payload into what its rules are given: loads it, checks its signature, and parses it.

use anyhow::{Context, Result, ensure};
use medevents_medical::{Operation, rule_context::Input};
use medevents_shared::{
    jobs::{
        claims::{self, Claim},
        content::open_payload,
    },
    store::reading::parsed_weight,
};

use super::reads::Memory;
use crate::worker::Worker;

/// How many copies of the content may be in memory: parsed, in the record made from it, and on its way to the database.
const CONTENT_COPIES: usize = 3;

pub async fn open(worker: &Worker, claim: &Claim, memory: &Memory) -> Result<(&'static Operation, Input)> {
    ensure!(!claim.must_fault, "the request asked for a fault, with the header X-Sandbox");
    let operation = worker.operations.iter().find(|operation| operation.kind == claim.kind);
    let operation = *operation.context("this release does not know the job's operation")?;
    let keys = &worker.services.keys;
    let payload = match &claim.payload {
        Some(small) => open_payload(keys, claim.id, small)?,
        None => {
            memory.take(usize::MAX)?;
            claims::large_payload(&worker.jobs_db, keys, claim.id).await?
        }
    };
    if !operation.is_signed() {
        memory.take(CONTENT_COPIES * parsed_weight(&payload))?;
        return Ok((operation, Input::Plain(payload)));
    }
    let verified = match worker.signatures.verify(payload, claim.accepted_at).await? {
        Ok(verified) => verified,
        Err(bad) => return Ok((operation, bad)),
    };
    if let Some(revoked) = worker.signatures.revocation(claim.id, &verified, claim.accepted_at)? {
        return Ok((operation, revoked));
    }
    memory.take(CONTENT_COPIES * parsed_weight(verified.text()))?;
    let mut input = worker.signatures.parse(verified).await?;
    if let (Input::Signed(signed), Some(unsigned)) = (&mut input, &claim.unsigned) {
        signed.unsigned = keys.open_json(claim.id, unsigned)?;
    }
    Ok((operation, input))
}
