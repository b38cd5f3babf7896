//! Revoke Device request.

use http::Method;

use super::ending::{ENDINGS, SignedEnding};
use crate::{
    Body, Concept, Content, Operation,
    access::check_not_hidden,
    base::{
        refusal::{Check, conflict, not_found, quoting, require},
        shaped::{Request, shaped},
    },
    device_request::DeviceRequest,
    legal_entity::may_issue_requests,
    records::{Status, kind},
    registry::Actor,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "device_request.revoke",
    summary: "Revoke Device request",
    method: Method::PATCH,
    other_method: None,
    path: "device_requests/{id}/actions/revoke",
    scope: "device_request:revoke",
    body: Body::Signed(Content::of::<RevokedDeviceRequest>(
        "Signed content: the `data` of the request's GET, with `status` set to `revoked` and a reason.",
    )),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: false,
    dictionaries: || vec![REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

const REASONS: &str = "device_request_revoke_reasons";

shaped! {
    pub struct RevokedDeviceRequest(open_object) {
        status: String,
        status_reason: Concept,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, key) = (context.facts, (kind::DEVICE_REQUEST, context.target()?));
    may_issue_requests(facts)?;
    let record = context.reader.record(key).await?.ok_or_else(|| not_found("Device request not found"))?;
    let signed = context.signed(400)?;
    signed.is_by(&facts.actor.party, 422)?;
    works_where_it_was_made(facts.actor, DeviceRequest(&record))?;
    check_not_hidden(facts, &mut context.reader, &record).await?;
    require(record.state() == Status::Active, || {
        conflict(quoting!("Device request in status {status} cannot be revoked", status = record.status()))
    })?;
    let request = RevokedDeviceRequest::checked(&signed.content)?;
    let ending = SignedEnding {
        status: Status::Revoked,
        reasons: REASONS,
        action: "revoke",
        sms_template: &facts.settings.device_requests.revoked_sms,
    };
    ending.end(context, &record, &signed.content, &request.status, request.status_reason).await
}

fn works_where_it_was_made(actor: &Actor, request: DeviceRequest) -> Check {
    require(actor.posts().any(|post| Some(post.legal_entity_id) == request.requester_legal_entity()), || {
        conflict("Only an employee from legal entity where device request is created can revoke device request")
    })
}
