//! Sends the SMS of a device request's creation again, with the same code.

use http::Method;

use super::texts;
use crate::{
    Body, Changes, Operation,
    Successor::*,
    access::check_not_hidden,
    base::refusal::{conflict, not_found, quoting, require},
    device_request::{DeviceRequest, notifications_are_on},
    legal_entity::may_serve_requests,
    records::{Status, kind},
    rule_context::{Decision, RuleContext},
    sms_limits,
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
    let (facts, key) = (context.facts, (kind::DEVICE_REQUEST, context.target()?));
    may_serve_requests(facts)?;
    facts.actor.check_employed()?;
    let record = context.reader.record(key).await?.ok_or_else(|| not_found("Not found"))?;
    if facts.patient.person.preperson {
        return Ok((Changes::default(), context.link(key)));
    }
    check_not_hidden(facts, &mut context.reader, &record).await?;
    facts.patient.check_active()?;
    require(record.state() == Status::Active, || {
        conflict(quoting!("You can not resend SMS for device request in status {status}", status = record.status()))
    })?;
    let (request, contact) = (DeviceRequest(&record), sms_limits::contact_for_resend(facts, &record)?);
    require(notifications_are_on(facts, request.program()), || conflict("Action is disabled by the configuration"))?;

    let text = texts::on_creation(facts, request.requisition(), request.verification_code(facts.keys)?.as_deref());
    Ok((sms_limits::resend(context, &record, contact, text).await?, context.link(key)))
}
