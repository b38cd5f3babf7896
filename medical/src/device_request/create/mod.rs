//! Create Device request. Its fifteen validations are shared with PreQualify.

mod new_record;

use http::Method;
use serde_json::Value;
use uuid::Uuid;

use super::texts;
use crate::{
    Body, Changes, Content, Lookup, NewRecord, Operation, Reference,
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
    names::Staff,
    new_id, numbers,
    records::{Status, kind},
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
    let requester = first.requester.map(|requester| requester.id);
    signed.is_by(Staff::read(facts, reader, requester).await?.signer_for(facts, requester), 422)?;
    check_patient(facts.patient, first.program.is_some())?;
    let NewDeviceRequest { id, status, program, order } = checked(&signed.content)?;
    let (key, program) = ((kind::DEVICE_REQUEST, id), program.map(|program| program.id));
    let order = Order::read(facts, reader, order, Some(id), program, Vec::from_iter(program)).await?;
    require(!order.records.contains_key(&key), id_is_taken)?;
    order.check()?;
    check_chosen_methods(facts, reader, order.request.inform_with, order.request.authorize_with).await?;
    require(Status::exactly(&status) == Status::Active, || not_in_enum("$.status", &[Status::Active.name()]))?;
    // No earlier rule could see another patient's request.
    require(new_id::is_free(facts, reader, key).await?, id_is_taken)?;
    let requisition = numbers::unused(facts, reader, key).await?;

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
    changes.records.push(NewRecord { sealed_code, ..NewRecord::new(facts, key, data) });
    changes.announce(facts, key, Status::Active.name());
    Ok((changes, context.link(key)))
}

fn prefetch(preview: &Preview) -> Vec<Lookup> {
    let Some(NewDeviceRequest { id, program, order, .. }) = preview.request() else { return Vec::new() };
    let mut lookups = Order::lookups(preview.catalog, &order, id, program.map(|program| program.id));
    let key = (kind::DEVICE_REQUEST, id);
    lookups.extend(new_id::lookups(key).chain([numbers::lookup(preview.keys, key)]));
    lookups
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
