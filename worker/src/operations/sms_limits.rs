//! How often a patient may be texted a code. Approvals and device requests count together. Each legal entity has its
//! own allowance, so that none can use up another's.

use medevents_shared::{
    medical::{Changes, Lookup},
    refusal::{Failure, Refusal, require},
};

use crate::case::Case;

/// For one approval, or one device request.
pub const MAX_RESENDS: i32 = 5;

/// Counts one more code towards this hour's, or refuses.
pub async fn count_code(case: &mut Case<'_>, changes: &mut Changes) -> Result<(), Failure> {
    let sender = case.facts.actor.legal_entity_id;
    let [sent] = case.reader.counts([Lookup::CodesSentInLastHour(sender)]).await?;
    require(sent < case.facts.settings.approvals.codes_per_hour, || {
        Refusal::new(429, "Too many verification codes were sent to this person in the last hour")
    })?;
    changes.code_sent_by = Some(sender);
    Ok(())
}
