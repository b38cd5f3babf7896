//! Recall a service request that is no longer needed, or cancel one that was entered in error.

use http::Method;
use serde_json::json;

use super::{Referral, ServiceRequest};
use crate::{
    Body, Changes, Concept, Content, Operation,
    Successor::{self, *},
    access::Policy,
    base::{
        refusal::{conflict, forbidden, general, not_found, not_in_enum, quoting, require},
        shaped::{Request, shaped},
        spelling::same_word,
        template::fill,
    },
    legal_entity::may_issue_requests,
    records::{Place, Status, kind},
    rule_context::{Decision, RuleContext},
};

pub static RECALL: Operation = Operation {
    kind: "service_request.recall",
    summary: "Recall service request",
    method: Method::PATCH,
    other_method: None,
    path: "service_requests/{id}/actions/recall",
    scope: "service_request:recall",
    body: Body::Signed(Content { name: "RecalledServiceRequest", ..CONTENT }),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: false,
    dictionaries: || vec![RECALL_REASONS],
    rules: |context| Box::pin(run(context, Ending::Recall)),
    prefetch: |_| Vec::new(),
};

pub static CANCEL: Operation = Operation {
    kind: "service_request.cancel",
    summary: "Cancel service request",
    method: Method::PATCH,
    other_method: None,
    path: "service_requests/{id}/actions/cancel",
    scope: "service_request:cancel",
    body: Body::Signed(Content { name: "CancelledServiceRequest", ..CONTENT }),
    joins_repeats: true,
    superseded_by: ENDINGS,
    no_patient: "not found",
    holds_back: false,
    dictionaries: || vec![CANCEL_REASONS],
    rules: |context| Box::pin(run(context, Ending::Cancel)),
    prefetch: |_| Vec::new(),
};

pub(super) const ENDINGS: &[Successor] = &[
    OnSameRecord("service_request.recall"),
    OnSameRecord("service_request.cancel"),
    OnSameRecord("service_request.complete"),
];
const CONTENT: Content = Content::of::<EndedServiceRequest>(
    "Signed content: the `data` of the request's GET, with a reason. `status` stays as it is, or is the new one.",
);
pub const RECALL_REASONS: &str = "eHealth/service_request_recall_reasons";
pub const CANCEL_REASONS: &str = "eHealth/service_request_cancel_reasons";

/// What the signer sets, and what other clinics change.
#[rustfmt::skip]
const UNCOMPARED: &[&str] = &[
    "status", "status_reason", "explanatory_letter", "remaining_quantity", "program_processing_status", "program_processing_status_history",
    "used_by_legal_entity", "used_by_legal_entity_history", "used_by_employee", "used_by_employee_history", "used_by_division",
];

shaped! {
    /// The other fields copy the record as a GET shows it. They are compared with it, and not validated.
    pub struct EndedServiceRequest(open_object) {
        status: String,
        status_reason: Concept,
        explanatory_letter: Option<String>,
    }
}

enum Ending {
    Recall,
    Cancel,
}

async fn run(context: &mut RuleContext<'_>, ending: Ending) -> Decision {
    let (facts, key, settings) =
        (context.facts, (kind::SERVICE_REQUEST, context.target()?), &context.facts.settings.referrals);
    let (action, done, status, reasons, sms) = match ending {
        Ending::Recall => ("recall", "recalled", Status::Recalled, RECALL_REASONS, &settings.recalled_sms),
        Ending::Cancel => ("cancel", "cancelled", Status::EnteredInError, CANCEL_REASONS, &settings.cancelled_sms),
    };
    may_issue_requests(facts)?;
    let (signed, reader) = (context.signed(400)?, &mut context.reader);
    signed.is_by(&facts.actor.party, 422)?;
    let record = reader.record(key).await?.ok_or_else(|| not_found("not found"))?;
    let (request, policy) =
        (ServiceRequest(&record), Policy::read(facts, reader, std::slice::from_ref(&record)).await?);
    let works_there = facts.actor.posts().any(|post| Some(post.legal_entity_id) == request.requester_legal_entity());
    let writes_the_plan = Place::of(&record).bases.into_iter().any(|base| !policy.writers_of(base).is_empty());
    require(works_there || writes_the_plan, || {
        conflict(general!(
            "Only an employee from legal entity where service request is created can {action} service request"
        ))
    })?;
    require(!policy.hides(&record), || forbidden("Access denied"))?;
    require(request.is_active(), || {
        conflict(quoting!("Service request in status {status} cannot be {done}", status = record.status()))
    })?;
    let given = EndedServiceRequest::checked(&signed.content)?;
    given.status_reason.check_in(facts.catalog, reasons, "$.status_reason")?;
    require(same_word(&given.status, record.status()) || same_word(&given.status, status.name()), || {
        not_in_enum("$.status", &[status.name()])
    })?;
    record.check_copy(&signed.content, UNCOMPARED, "service request")?;

    let mut changes = Changes::default();
    changes.add_signed_content(facts, &settings.bucket, &record, action)?;
    changes.update(facts, &record, given.explanatory_letter.map(|letter| ("explanatory_letter", json!(letter))));
    if request.performer().is_none() {
        changes.text(
            facts,
            facts.contact(record.chosen_method()),
            record.id,
            fill(sms, &[("requisition", request.requisition())]),
            None,
        )?;
    }
    Referral::of(reader, record).await?.end(facts, &mut changes, status, Some(&given.status_reason));
    Ok((changes, context.link(key)))
}
