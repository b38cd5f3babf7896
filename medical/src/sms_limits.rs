//! How often a patient may be texted a code. Approvals, device requests and compositions count together. Each legal entity has its
//! own allowance, so that none can use up another's.

use crate::{
    Changes, Facts, Lookup,
    base::refusal::{Failure, Refusal, conflict, general, require},
    records::Record,
    registry::Contact,
    rule_context::RuleContext,
};

/// For one approval, or one record.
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

/// Where a record's SMS can be sent again.
pub fn contact_for_resend(facts: Facts, record: &Record) -> Result<Contact, Refusal> {
    let with_phone = facts.contact(record.chosen_method()).filter(|contact| contact.phone.is_some());
    with_phone.ok_or_else(|| conflict("Resend SMS is not allowed for this authentication method"))
}

/// Sends a record's SMS again, within both limits.
pub async fn resend(
    context: &mut RuleContext<'_>,
    record: &Record,
    contact: Contact,
    text: String,
) -> Result<Changes, Failure> {
    let (facts, sender, mut changes) = (context.facts, context.facts.actor.legal_entity_id, Changes::default());
    let resends = record.amendments.resent_by.get(&sender).copied().unwrap_or(0);
    require(resends < MAX_RESENDS, || {
        let kind = record.kind.name.replace('_', " ");
        Refusal::new(429, general!("The SMS of this {kind} has already been resent {MAX_RESENDS} times"))
    })?;
    count_code(context, &mut changes).await?;
    changes.text(facts, Some(contact), record.id, text, None)?;
    changes.amend(record, |amendments| _ = amendments.resent_by.insert(sender, resends + 1));
    Ok(changes)
}
