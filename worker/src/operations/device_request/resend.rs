//! Sends the SMS of a device request's creation again, with the same code.

use medevents_shared::{
    medical::{
        Changes,
        access::check_not_hidden,
        device_request::{DeviceRequest, notifications_are_on},
        records::{Status, kind},
    },
    refusal::{Refusal, conflict, general, not_found, quoting, require},
};

use super::texts;
use crate::{
    case::{Case, Decision},
    operations::{
        legal_entity::may_resend_device_request,
        sms_limits::{self, MAX_RESENDS},
    },
};

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, key, mut changes) = (case.facts, (kind::DEVICE_REQUEST, case.target()?), Changes::default());
    may_resend_device_request(facts)?;
    facts.actor.check_employed()?;
    let record = case.reader.record(key).await?.ok_or_else(|| not_found("Not found"))?;
    if facts.patient.person.preperson {
        return Ok((changes, case.link(key)));
    }
    check_not_hidden(facts, &mut case.reader, &record).await?;
    facts.patient.check_active()?;
    require(record.state() == Status::Active, || {
        conflict(quoting!("You can not resend SMS for device request in status {status}", status = record.status()))
    })?;
    let (request, contact) = (DeviceRequest(&record), facts.contact(record.chosen_method()));
    require(contact.as_ref().is_some_and(|contact| contact.phone.is_some()), || {
        conflict("Resend SMS is not allowed for this authentication method")
    })?;
    require(notifications_are_on(facts, request.program()), || conflict("Action is disabled by the configuration"))?;
    let sender = facts.actor.legal_entity_id;
    let resends = record.amendments.resent_by.get(&sender).copied().unwrap_or(0);
    require(resends < MAX_RESENDS, || {
        Refusal::new(429, general!("The SMS of this device request has already been resent {MAX_RESENDS} times"))
    })?;
    sms_limits::count_code(case, &mut changes).await?;

    let text = texts::on_creation(facts, request.requisition(), request.verification_code(facts.keys)?.as_deref());
    changes.text(facts, contact, record.id, text, None)?;
    changes.amend(&record, |amendments| _ = amendments.resent_by.insert(sender, resends + 1));
    Ok((changes, case.link(key)))
}
