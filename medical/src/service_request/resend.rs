//! Sends the SMS of a service request's creation again.

use http::Method;

use super::ServiceRequest;
use crate::{
    Body, Operation,
    Successor::*,
    access::Policy,
    base::{
        refusal::{conflict, forbidden, not_found, quoting, require},
        template::fill,
    },
    legal_entity::may_serve_requests,
    records::{Status, kind},
    rule_context::{Decision, RuleContext},
    sms_limits,
};

pub static OPERATION: Operation = Operation {
    kind: "service_request.resend",
    summary: "Resend a service request's SMS",
    method: Method::PATCH,
    other_method: Some(Method::POST),
    path: "service_requests/{id}/actions/resend",
    scope: "service_request:use",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: &[OnSameRecord("service_request.resend")],
    no_patient: "not found",
    holds_back: false,
    dictionaries: Vec::new,
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, key) = (context.facts, (kind::SERVICE_REQUEST, context.target()?));
    may_serve_requests(facts)?;
    facts.actor.check_employed()?;
    let record = context.reader.record(key).await?.ok_or_else(|| not_found("not found"))?;
    let policy = Policy::read(facts, &mut context.reader, std::slice::from_ref(&record)).await?;
    require(policy.allows(&record), || forbidden("Access denied"))?;
    facts.patient.check_active()?;
    let request = ServiceRequest(&record);
    let status = if request.is_active() && request.stage() == Some(Status::Completed) {
        Status::Completed.name()
    } else {
        record.status()
    };
    require(request.is_active() && request.stage() != Some(Status::Completed), || {
        conflict(quoting!("You can not resend SMS for service request in status {status}"))
    })?;
    let contact = sms_limits::contact_for_resend(facts, &record)?;
    let text = fill(&facts.settings.referrals.created_sms, &[("requisition", request.requisition())]);
    Ok((sms_limits::resend(context, &record, contact, text).await?, context.link(key)))
}
