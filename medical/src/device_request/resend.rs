//! Sends the SMS of a device request's creation again, with the same code.

use http::Method;

use super::texts;
use crate::{
    Body, Changes, Operation,
    Successor::*,
    access::check_not_hidden,
    base::refusal::{Refusal, conflict, general, not_found, quoting, require},
    device_request::{DeviceRequest, notifications_are_on},
    legal_entity::may_resend_device_request,
    records::{Status, kind},
    rule_context::{Decision, RuleContext},
    sms_limits::{self, MAX_RESENDS},
};

pub static OPERATION: Operation = Operation {
    kind: "device_request.resend",
    summary: "Resend a device request's SMS",
    method: Method::PATCH,
    other_method: Some(Method::POST),
    path: "device_requests/{id}/actions/resend",
    scope: "device_request:resend",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: &[OnSameRecord("device_request.resend")],
    no_patient: "Not found",
    holds_back: false,
    dictionaries: Vec::new,
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, key, mut changes) = (context.facts, (kind::DEVICE_REQUEST, context.target()?), Changes::default());
    may_resend_device_request(facts)?;
    facts.actor.check_employed()?;
    let record = context.reader.record(key).await?.ok_or_else(|| not_found("Not found"))?;
    if facts.patient.person.preperson {
        return Ok((changes, context.link(key)));
    }
    check_not_hidden(facts, &mut context.reader, &record).await?;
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
    sms_limits::count_code(context, &mut changes).await?;

    let text = texts::on_creation(facts, request.requisition(), request.verification_code(facts.keys)?.as_deref());
    changes.text(facts, contact, record.id, text, None)?;
    changes.amend(&record, |amendments| _ = amendments.resent_by.insert(sender, resends + 1));
    Ok((changes, context.link(key)))
}
