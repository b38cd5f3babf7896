//! Turns a job's payload into what its rules are given: loads it, checks its signature, and parses it.

use std::pin::pin;

use anyhow::Result;
use futures::{future::maybe_done, poll};
use medevents_shared::store::reading::parsed_weight;

use super::{Runner, claim::Claim, memory::Room, slot::Slot};
use crate::case::Input;

/// How many copies of a payload may be in memory: as it arrives, as it is kept, decoded, and as the signed content.
const PAYLOAD_COPIES: usize = 4;
/// How many copies of the content may be in memory: parsed, in the record made from it, and on its way to the database.
const CONTENT_COPIES: usize = 3;

/// The memory needed before anything is known of the content.
pub fn first_estimate(claim: &Claim) -> usize {
    PAYLOAD_COPIES * claim.payload_bytes.unsigned_abs() as usize
}

impl Runner {
    pub(super) async fn input(
        &self,
        claim: &Claim,
        is_signed: bool,
        slot: &mut Slot,
        room: &mut Room<'_>,
    ) -> Result<Input> {
        let payload = match &claim.payload {
            Some(small) => small.clone(),
            None => {
                slot.place = None;
                let query = sqlx::query_scalar("select payload from jobs where id = $1").bind(claim.id);
                query.fetch_one(&self.connections.single_jobs).await?
            }
        };
        if !is_signed {
            room.take(CONTENT_COPIES * parsed_weight(&payload))?;
            return Ok(Input::Plain(payload));
        }
        let verified = match self.signatures.verify(payload, claim.accepted_at).await? {
            Ok(verified) => verified,
            Err(bad) => return Ok(bad),
        };
        // A large job checks revocation before it parses, so that it waits holding only the text and not the far larger
        // parsed value.
        if claim.payload.is_none() {
            let (bytes, mut answer) =
                (verified.text().len(), pin!(maybe_done(self.signatures.revocation(&verified, claim.accepted_at))));
            if poll!(&mut answer).is_pending() {
                room.shrink_to(bytes);
                slot.wait_aside(bytes, &mut answer).await?;
            }
            if let Some(revoked) = answer.take_output().flatten() {
                return Ok(revoked);
            }
        }
        room.take(CONTENT_COPIES * parsed_weight(verified.text()))?;
        let (verified, mut input) = self.signatures.parse(verified).await?;
        if let (Input::Signed(signed), Some(unsigned)) = (&mut input, &claim.unsigned) {
            signed.unsigned = unsigned.clone();
        }
        if claim.payload.is_none() || !matches!(input, Input::Signed(_)) {
            return Ok(input);
        }
        let revoked = slot.wait_aside(room.used, self.signatures.revocation(&verified, claim.accepted_at)).await?;
        Ok(revoked.unwrap_or(input))
    }
}
