//! Create Device request. Its fifteen validations are shared with PreQualify.

use anyhow::{Result, anyhow};
use medevents_shared::{
    keys::random_code,
    medical::{
        Changes, Facts, Lookup, NewRecord, Reader, Request, Shaped,
        device_request::{
            NewDeviceRequest, Order, UnvalidatedFields, check_chosen_methods, check_patient, notifications_are_on,
        },
        records::{Key, Status, kind},
        registry::{Employee, Party},
    },
    refusal::{Failure, Refusal, conflict, not_in_enum, require},
};
use serde_json::Value;
use uuid::Uuid;

use super::{new_record, texts};
use crate::case::{Case, Decision, Preview};

const CODE_DIGITS: u32 = 4;

pub async fn run(case: &mut Case<'_>) -> Decision {
    let (facts, signed) = (case.facts, case.signed(400)?);
    let first = UnvalidatedFields::read(&signed.content).unwrap_or_default();
    case.record_id = first.id;
    let reader = &mut case.reader;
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
    let links = changes.keep_signed_content(&facts.settings.device_requests.bucket, id, &[], "create")?;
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
    reserve_quantity(&mut changes, &order);
    changes.announce(facts, key, Status::Active.name());
    Ok((changes, case.link(key)))
}

pub fn foresee(preview: &Preview) -> Vec<Lookup> {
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

fn reserve_quantity(changes: &mut Changes, order: &Order) {
    let limited = order.activity().filter(|activity| activity.0.remaining_quantity().is_some());
    if let (Some(activity), Some(quantity)) = (limited, order.request.amount()) {
        let reserved = activity.0.amendments.reserved.unwrap_or(0).saturating_add(quantity);
        changes.amend(activity.0, |amendments| amendments.reserved = Some(reserved));
    }
}
