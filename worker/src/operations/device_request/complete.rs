//! Complete Device request. It is for whoever hands the device over, who need not be of the clinic that ordered it.

use medevents_shared::{
    medical::{
        Changes,
        access::check_not_hidden,
        device_request::DeviceRequest,
        records::{Status, kind},
    },
    refusal::{conflict, not_found, quoting, require},
};
use serde_json::json;

use super::texts;
use crate::{
    case::{Case, Decision},
    operations::legal_entity::{NOT_ALLOWED, may_end_device_request},
};

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, key) = (case.facts, (kind::DEVICE_REQUEST, case.target()?));
    may_end_device_request(facts)?;
    facts.actor.check_employed()?;
    let record = case.reader.record(key).await?.ok_or_else(|| not_found("device request is not found"))?;
    check_not_hidden(facts, &mut case.reader, &record).await?;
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
    Ok((changes, case.link(key)))
}
