//! Mark in error Device request.

use http::Method;

use super::ending::{ENDINGS, SignedEnding};
use crate::{
    Body, Concept, Content, Operation,
    access::check_not_hidden,
    base::{
        refusal::{conflict, not_found, require},
        shaped::{Request, shaped},
    },
    device_request::DeviceRequest,
    legal_entity::{NOT_ALLOWED, may_issue_requests},
    records::{Status, kind},
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "device_request.mark_in_error",
    summary: "Mark in error Device request",
    method: Method::PATCH,
    other_method: None,
    path: "device_requests/{id}/actions/mark_in_error",
    scope: "device_request:mark_in_error",
    body: Body::Signed(Content::of::<DeviceRequestInError>(
        "Signed content: the `data` of the request's GET, with these fields set.",
    )),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: false,
    dictionaries: || vec![REASONS],
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

const REASONS: &str = "device_request_mark_in_error_reasons";

shaped! {
    /// The other fields copy the record as a GET shows it. They are compared with it, and not validated.
    pub struct DeviceRequestInError(open_object) {
        status: String,
        status_reason: Concept,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, key) = (context.facts, (kind::DEVICE_REQUEST, context.target()?));
    may_issue_requests(facts)?;
    facts.actor.check_employed()?;
    let record = context.reader.record(key).await?.ok_or_else(|| not_found("Device request not found"))?;
    let maker = DeviceRequest(&record).requester_legal_entity();
    require(maker == Some(facts.actor.legal_entity_id), || conflict(NOT_ALLOWED))?;
    check_not_hidden(facts, &mut context.reader, &record).await?;
    let signed = context.signed(400)?;
    signed.is_by(&facts.actor.party, 422)?;
    require(!record.is_in_error(), || conflict("Device request in status entered_in_error cannot be marked in error"))?;
    let request = DeviceRequestInError::checked(&signed.content)?;
    let ending = SignedEnding {
        status: Status::EnteredInError,
        reasons: REASONS,
        action: "mark_in_error",
        sms_template: &facts.settings.device_requests.in_error_sms,
    };
    ending.end(context, &record, &signed.content, &request.status, request.status_reason).await
}
