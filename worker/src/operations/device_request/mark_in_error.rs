//! Mark in error Device request.

use medevents_shared::{
    medical::{
        Request,
        access::check_not_hidden,
        device_request::{DeviceRequest, DeviceRequestInError},
        records::{Status, kind},
    },
    refusal::{conflict, not_found, require},
};

use super::ending::SignedEnding;
use crate::{
    case::{Case, Decision},
    operations::legal_entity::{NOT_ALLOWED, may_end_device_request},
};

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, key) = (case.facts, (kind::DEVICE_REQUEST, case.target()?));
    may_end_device_request(facts)?;
    facts.actor.check_employed()?;
    let record = case.reader.record(key).await?.ok_or_else(|| not_found("Device request not found"))?;
    let maker = DeviceRequest(&record).requester_legal_entity();
    require(maker == Some(facts.actor.legal_entity_id), || conflict(NOT_ALLOWED))?;
    check_not_hidden(facts, &mut case.reader, &record).await?;
    let signed = case.signed(400)?;
    signed.is_by(&facts.actor.party, 422)?;
    require(!record.is_in_error(), || conflict("Device request in status entered_in_error cannot be marked in error"))?;
    let request = DeviceRequestInError::checked(&signed.content)?;
    let ending = SignedEnding {
        status: Status::EnteredInError,
        reasons: "device_request_mark_in_error_reasons",
        action: "mark_in_error",
        sms_template: &facts.settings.device_requests.in_error_sms,
    };
    ending.end(case, &record, &signed.content, &request.status, request.status_reason).await
}
