//! Create service request.

use anyhow::Result;
use chrono::{SubsecRound, TimeDelta};
use http::Method;
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    ServiceRequest,
    order::{self, Order, ServiceOrder},
    referral::history_row,
    stored::STAGE,
};
use crate::{
    Body, Changes, Content, Facts, NewRecord, Operation, Reader, Reference,
    Successor::*,
    access::forbidden_groups,
    base::{
        json::{self, Shapes, drop_nulls},
        refusal::{conflict, require},
        schema::reference,
        shaped::{Request, shaped},
        template::fill,
        time::{self, Timestamp, end_of},
    },
    changes::status_row,
    legal_entity::may_issue_requests,
    names::{Staff, name_references, name_unit},
    new_id, numbers, program,
    records::{STATUS_HISTORY, Status, kind},
    registry::Contact,
    rule_context::{Decision, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "service_request.create",
    summary: "Create service request",
    method: Method::POST,
    other_method: None,
    path: "service_requests",
    scope: "service_request:write",
    body: Body::Signed(Content::of::<NewServiceRequest>(
        "Signed content. Only a request with `focus` may lack `context`. `id` must be unused.",
    )),
    joins_repeats: true,
    superseded_by: &[
        Any("service_request.create"),
        Withdrawing("service_request.recall"),
        Withdrawing("service_request.cancel"),
    ],
    no_patient: "not found",
    holds_back: true,
    dictionaries: || order::DICTIONARIES.into(),
    rules: |context| Box::pin(run(context)),
    prefetch: |_| Vec::new(),
};

shaped! {
    pub struct NewServiceRequest(object) {
        id: Uuid,
        program: Option<Reference> = reference(&["medical_program"]),
        ..order: ServiceOrder,
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, signed) = (context.facts, context.signed(400)?);
    context.record_id = signed.content["id"].uuid();
    let NewServiceRequest { id, program, order: request } = NewServiceRequest::checked(&signed.content)?;
    may_issue_requests(facts)?;
    signed.is_by(&facts.actor.party, 422)?;
    request.check_requester(facts)?;
    let (key, reader) = ((kind::SERVICE_REQUEST, id), &mut context.reader);
    require(new_id::is_free(facts, reader, key).await?, || conflict("Service request with such id already exists"))?;
    let order = Order::admit(facts, reader, &request).await?;
    order.check_program(program.map(|it| it.id)).map_err(program::as_rejection)?;
    let contact = order.contact(reader).await?;

    let (mut changes, settings) = (Changes::default(), &facts.settings.referrals);
    let expires_at = end_of(facts.accepted.day() + TimeDelta::days(settings.expiration_days)).trunc_subsecs(0);
    let mut data = stored(facts, reader, &signed.content, &order, expires_at).await?;
    // The number that a patient hands over for one service must not disclose a sensitive one.
    let shared = request
        .context
        .as_ref()
        .and_then(Reference::key)
        .filter(|_| forbidden_groups::within(facts.catalog, [&data]).is_empty());
    let requisition = numbers::made_from(facts.keys, shared.unwrap_or(key), "");
    if request.performer.is_none() && !was_told(facts, reader, &requisition, &request, &contact).await? {
        changes.text(facts, contact, id, fill(&settings.created_sms, &[("requisition", &requisition)]), None)?;
    }
    data["requisition"] = json!(requisition);
    data["signed_content_links"] = changes.keep_signed_content(facts, &settings.bucket, id, &[], "create")?;
    changes.records.push(NewRecord::new(facts, key, data));
    changes.announce(facts, key, Status::Active.name());
    changes.deadlines.insert(key, Some(expires_at));
    Ok((changes, context.link(key)))
}

/// Whether an earlier request has sent this number: to this contact or, if the new one names no method, to any.
async fn was_told(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    requisition: &str,
    request: &ServiceOrder,
    contact: &Option<Contact>,
) -> Result<bool> {
    let earlier = reader.of_kind(kind::SERVICE_REQUEST).await?;
    let mut texted =
        earlier.iter().map(ServiceRequest).filter(|it| it.requisition() == requisition && it.performer().is_none());
    Ok(texted.any(|it| request.chosen_method().is_none() || facts.contact(it.0.chosen_method()) == *contact))
}

async fn stored(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    content: &Value,
    order: &Order<'_>,
    expires_at: Timestamp,
) -> Result<Value> {
    let mut data = NewServiceRequest::cached_schema().tidied(content);
    drop_nulls(&mut data);
    data["subject"] = json::reference("patient", facts.patient.key.id);
    data["expiration_date"] = json!(time::render(expires_at));
    data[STATUS_HISTORY] = json!([status_row(facts, Status::Active, None)]);
    if data["program"].ref_id().is_some() {
        data[STAGE] = json!(Status::New.name());
        data[format!("{STAGE}_history")] = json!([history_row(facts, STAGE, json!(Status::New.name()))]);
    }
    if data["quantity"]["value"].is_number() {
        name_unit(facts.catalog, &mut data["quantity"])?;
        data["remaining_quantity"] = data["quantity"].clone();
    }
    let staff = Staff::read(facts, reader, None).await?;
    name_references(&mut data, |kind, id| staff.name_of(facts, kind, id).or_else(|| order.name_of(kind, id)));
    Ok(data)
}
