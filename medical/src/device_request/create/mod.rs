//! Create Device request. Its fifteen validations are shared with PreQualify.

mod new_record;

use anyhow::{Result, anyhow};
use http::Method;
use serde_json::Value;
use uuid::Uuid;

use super::texts;
use crate::{
    Body, Changes, Content, Facts, Lookup, NewRecord, Operation, Reader, Reference,
    Successor::*,
    base::{
        keys::random_code,
        refusal::{Failure, Refusal, conflict, not_in_enum, require},
        schema::reference,
        shaped::{Request, Shaped, shaped},
    },
    device_request::{
        notifications_are_on,
        order::{self, DeviceOrder, Order, check_chosen_methods, check_patient},
    },
    records::{Key, Status, kind},
    registry::{Employee, Party},
    rule_context::{Decision, Preview, RuleContext},
};

pub static OPERATION: Operation = Operation {
    kind: "device_request.create",
    summary: "Create Device request",
    method: Method::POST,
    other_method: None,
    path: "device_requests",
    scope: "device_request:write",
    body: Body::Signed(Content::of::<NewDeviceRequest>(
        "Signed content. Has either `code` or `code_reference`. `id` must be unused.",
    )),
    joins_repeats: true,
    superseded_by: &[
        Any("device_request.create"),
        Withdrawing("device_request.revoke"),
        Withdrawing("device_request.mark_in_error"),
    ],
    no_patient: "not found",
    holds_back: false,
    dictionaries: || order::DICTIONARIES.into(),
    rules: |context| Box::pin(run(context)),
    prefetch,
};

shaped! {
    /// The signed content of Create: flat, with no wrapper.
    pub struct NewDeviceRequest(object) {
        id: Uuid,
        status: String,
        program: Option<Reference> = reference(&["medical_program"]),
        ..order: DeviceOrder,
    }
}

shaped! {
    /// The fields of the signed content that rules read before the schema is checked. One of the wrong shape counts as
    /// absent.
    #[derive(Default)]
    pub struct UnvalidatedFields(open_object) {
        id: Option<Uuid>,
        requester: Option<Reference>,
        program: Option<Reference>,
    }
}

const CODE_DIGITS: u32 = 4;

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, signed) = (context.facts, context.signed(400)?);
    let first = UnvalidatedFields::read(&signed.content).unwrap_or_default();
    context.record_id = first.id;
    let reader = &mut context.reader;
    signed.is_by(&requesters_party(facts, reader, first.requester.map(|requester| requester.id)).await?, 422)?;
    check_patient(facts.patient, first.program.is_some())?;
    let NewDeviceRequest { id, status, program, order } = checked(&signed.content)?;
    let (key, program) = ((kind::DEVICE_REQUEST, id), program.map(|program| program.id));
    let order = Order::read(facts, reader, order, Some(id), program, Vec::from_iter(program)).await?;
    require(!order.records.contains_key(&key), id_is_taken)?;
    order.check()?;
    check_chosen_methods(facts, reader, order.request.inform_with, order.request.authorize_with).await?;
    require(Status::exactly(&status) == Status::Active, || not_in_enum("$.status", &[Status::Active.name()]))?;
    let requisition = free_requisition(facts, reader, key).await?;

    let (mut changes, code) = (Changes::default(), program.map(|_| random_code(CODE_DIGITS)));
    let links = changes.keep_signed_content(facts, &facts.settings.device_requests.bucket, id, &[], "create")?;
    let data = new_record::data(
        facts,
        &order,
        &signed.content,
        new_record::Added { program, requisition: &requisition, links },
    )?;
    if notifications_are_on(facts, program) {
        let text = texts::on_creation(facts, &requisition, code.as_deref());
        changes.text(facts, facts.contact(order.request.chosen_method()), id, text, None)?;
    }
    let sealed_code = code.map(|code| facts.keys.seal(id, code.as_bytes())).transpose()?;
    changes.records.push(NewRecord { requisition: Some(requisition), sealed_code, ..NewRecord::new(facts, key, data) });
    changes.announce(facts, key, Status::Active.name());
    Ok((changes, context.link(key)))
}

fn prefetch(preview: &Preview) -> Vec<Lookup> {
    let Some(NewDeviceRequest { id, program, order, .. }) = preview.request() else { return Vec::new() };
    let mut lookups = Order::lookups(preview.catalog, &order, id, program.map(|program| program.id));
    let requisition = preview.keys.requisition(&id.to_string());
    lookups.extend([Lookup::RecordsWithId((kind::DEVICE_REQUEST, id)), Lookup::RecordsWithRequisition(requisition)]);
    lookups
}

/// The party that must have signed: the requester's. For an unknown requester it is the user's own, so that a later
/// rule can refuse the requester with the right message.
async fn requesters_party(facts: Facts<'_>, reader: &mut Reader<'_>, requester: Option<Uuid>) -> Result<Option<Party>> {
    if let Some(id) = requester.filter(|id| facts.actor.employee(*id).is_none())
        && let Some(employee) = reader.entry::<Employee>(id).await?
    {
        return reader.entry(employee.party_id).await;
    }
    Ok(facts.actor.party.clone())
}

fn checked(content: &Value) -> Result<NewDeviceRequest, Failure> {
    const HINT: &str =
        "this looks like a PreQualify body; sign the device request itself, with `id`, `status` and one `program`";
    NewDeviceRequest::checked(content).map_err(|failure| match failure {
        Failure::Refused(refusal) if content["device_request"].is_object() => refusal.because(HINT).into(),
        other => other,
    })
}

fn id_is_taken() -> Refusal {
    conflict("Device request with such id already exists")
}

/// Finds an unused requisition number. Also refuses an id that another patient's request has, which no earlier rule
/// could see.
async fn free_requisition(facts: Facts<'_>, reader: &mut Reader<'_>, key @ (_, id): Key) -> Result<String, Failure> {
    for salt in ["", "1", "2", "3"] {
        let requisition = facts.keys.requisition(&format!("{id}{salt}"));
        let lookups = [Lookup::RecordsWithId(key), Lookup::RecordsWithRequisition(requisition.clone())];
        let [with_id, with_requisition] = reader.counts(lookups).await?;
        require(with_id == 0, id_is_taken)?;
        if with_requisition == 0 {
            return Ok(requisition);
        }
    }
    Err(anyhow!("every requisition number for this request is taken").into())
}
