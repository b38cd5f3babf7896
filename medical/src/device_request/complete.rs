//! Complete Device request. It is for whoever hands the device over, who need not be of the clinic that ordered it.

use http::Method;
use serde_json::json;

use super::{ending::ENDINGS, texts};
use crate::{
    Body, Changes, Operation,
    access::check_not_hidden,
    base::refusal::{conflict, not_found, quoting, require},
    device_request::DeviceRequest,
    legal_entity::{NOT_ALLOWED, may_issue_requests},
    records::{Status, kind},
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "device_request.complete",
    summary: "Complete Device request",
    method: Method::PATCH,
    other_method: None,
    path: "device_requests/{id}/actions/complete",
    scope: "device_request:complete",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: false,
    dictionaries: Vec::new,
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, key) = (context.facts, (kind::DEVICE_REQUEST, context.target()?));
    may_issue_requests(facts)?;
    facts.actor.check_employed()?;
    let record = context.reader.record(key).await?.ok_or_else(|| not_found("device request is not found"))?;
    check_not_hidden(facts, &mut context.reader, &record).await?;
    let (request, ours) = (DeviceRequest(&record), facts.actor.legal_entity_id);
    require(request.may_be_performed_by(ours) || request.requester_legal_entity() == Some(ours), || {
        conflict(NOT_ALLOWED)
    })?;
    require(!request.has_quantity(), || conflict("Device request with quantity can not be completed"))?;
    require(record.state() == Status::Active, || {
        conflict(quoting!("Device request in status {status} cannot be completed", status = record.status()))
    })?;

    let (mut changes, status) = (Changes::default(), Status::Completed.name());
    changes.update(facts, &record, [("status", json!(status))]);
    texts::tell_of_end(facts, &mut changes, request, &facts.settings.device_requests.completed_sms)?;
    changes.announce(facts, key, status);
    Ok((changes, context.link(key)))
}
