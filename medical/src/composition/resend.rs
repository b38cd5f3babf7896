//! Sends the SMS of a composition's creation again.

use http::Method;

use super::Composition;
use crate::{
    Body, Operation,
    Successor::*,
    access::check_not_hidden,
    base::refusal::{conflict, forbidden, not_found, quoting, require},
    records::{Status, kind},
    rule_context::{Decision, RuleContext},
    sms_limits,
};

pub static OPERATION: Operation = Operation {
    kind: "composition.resend",
    summary: "Resend a composition's SMS",
    method: Method::PATCH,
    other_method: Some(Method::POST),
    path: "compositions/{id}/actions/resend",
    scope: "composition:resend|composition:resend_sms",
    body: Body::Ignored,
    joins_repeats: true,
    superseded_by: &[OnSameRecord("composition.resend")],
    no_patient: "not found",
    holds_back: false,
    dictionaries: Vec::new,
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, key) = (context.facts, (kind::COMPOSITION, context.target()?));
    facts.actor.check_employed()?;
    let record = context.reader.record(key).await?.ok_or_else(|| not_found("not found"))?;
    let composition = Composition(&record);
    require(composition.custodian() == Some(facts.actor.legal_entity_id), || forbidden("Access denied"))?;
    check_not_hidden(facts, &mut context.reader, &record).await?;
    facts.patient.check_active()?;
    require(record.state() == Status::Final, || {
        conflict(quoting!("You can not resend SMS for composition in status {status}", status = record.status()))
    })?;
    let contact = sms_limits::contact_for_resend(facts, &record)?;

    let text = facts.settings.compositions.created_sms.text(composition.type_code(), composition.title());
    Ok((sms_limits::resend(context, &record, contact, text).await?, context.link(key)))
}
