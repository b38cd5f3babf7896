//! Revoke Device request.

use medevents_shared::{
    medical::{
        Request,
        access::check_not_hidden,
        device_request::{DeviceRequest, RevokedDeviceRequest},
        records::{Status, kind},
        registry::Actor,
    },
    refusal::{Check, conflict, not_found, quoting, require},
};

use super::ending::SignedEnding;
use crate::{
    case::{Case, Decision},
    operations::legal_entity::may_end_device_request,
};

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, key) = (case.facts, (kind::DEVICE_REQUEST, case.target()?));
    may_end_device_request(facts)?;
    let record = case.reader.record(key).await?.ok_or_else(|| not_found("Device request not found"))?;
    let signed = case.signed(400)?;
    signed.is_by(&facts.actor.party, 422)?;
    works_where_it_was_made(facts.actor, DeviceRequest(&record))?;
    check_not_hidden(facts, &mut case.reader, &record).await?;
    require(record.state() == Status::Active, || {
        conflict(quoting!("Device request in status {status} cannot be revoked", status = record.status()))
    })?;
    let request = RevokedDeviceRequest::checked(&signed.content)?;
    let ending = SignedEnding {
        status: Status::Revoked,
        reasons: "device_request_revoke_reasons",
        action: "revoke",
        sms_template: &facts.settings.device_requests.revoked_sms,
    };
    ending.end(case, &record, &signed.content, &request.status, request.status_reason).await
}

fn works_where_it_was_made(actor: &Actor, request: DeviceRequest) -> Check {
    require(actor.posts().any(|post| Some(post.legal_entity_id) == request.requester_legal_entity()), || {
        conflict("Only an employee from legal entity where device request is created can revoke device request")
    })
}
