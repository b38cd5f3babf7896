//! How often a patient may be texted a code. Approvals and device requests count together. Each legal entity has its
//! own allowance, so that none can use up another's.

use crate::{
    Changes, Lookup,
    base::refusal::{Failure, Refusal, require},
    rule_context::RuleContext,
};

/// For one approval, or one device request.
pub const MAX_RESENDS: i32 = 5;

/// Counts one more code towards this hour's, or refuses.
pub async fn count_code(context: &mut RuleContext<'_>, changes: &mut Changes) -> Result<(), Failure> {
    let sender = context.facts.actor.legal_entity_id;
    let [sent] = context.reader.counts([Lookup::CodesSentInLastHour(sender)]).await?;
    require(sent < context.facts.settings.approvals.codes_per_hour, || {
        Refusal::new(429, "Too many verification codes were sent to this person in the last hour")
    })?;
    changes.code_sent_by = Some(sender);
    Ok(())
}
