//! Create device dispense.

mod code;
mod details;

use anyhow::Result;
use http::Method;
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    DeviceDispense,
    requested::{self, OTHER_PROGRAM, Requested},
};
use crate::{
    Body, Changes, Content, Facts, Lookup, NewRecord, Operation, Reference,
    Successor::*,
    base::{
        json::{self, Shapes, drop_nulls},
        refusal::{Check, conflict, invalid, missing, not_in_enum, require},
        schema::{Schema, list_of, reference},
        shaped::{Request, shaped},
        time::Timestamp,
    },
    legal_entity::may_dispense,
    names::{Staff, name_references, name_unit},
    new_id,
    product::UNITS,
    records::{Status, kind},
    registry::{CLASSIFICATION, Division, entry::Entry},
    rule_context::{Decision, Outcome, Preview, RuleContext},
};
use details::{Dispensed, Priced};

pub static OPERATION: Operation = Operation {
    kind: "device_dispense.create",
    summary: "Create device dispense",
    method: Method::POST,
    other_method: None,
    path: "device_dispenses",
    scope: "device_dispense:write",
    body: Body::Plain(Content::of::<NewDeviceDispense>(
        "`verification_code` is the patient's, for a request that has one. Prices are for one package. `id` must be unused.",
    )),
    joins_repeats: true,
    superseded_by: &[
        Any("device_dispense.create"),
        Withdrawing("device_dispense.stop"),
        Withdrawing("device_dispense.mark_in_error"),
    ],
    no_patient: "not found",
    holds_back: true,
    dictionaries: || vec![UNITS, CLASSIFICATION],
    rules: |context| Box::pin(run(context)),
    prefetch,
};

shaped! {
    pub struct NewDeviceDispense(object) {
        id: Uuid,
        status: String,
        primary_source: bool,
        performer: Reference = reference(&["employee"]),
        location: Reference = reference(&["division"]),
        based_on: Reference = reference(&["device_request"]),
        program: Option<Reference> = reference(&["medical_program"]),
        details: Vec<Dispensed> = list_of(1, 100, Dispensed::schema()),
        when_handed_over: Option<Timestamp>,
        note: Option<String>,
        verification_code: Option<Value> = Schema::LeftToRule("string integer"),
    }
}

async fn run(context: &mut RuleContext<'_>) -> Decision {
    let (facts, body) = (context.facts, context.body()?);
    context.record_id = body["id"].uuid();
    may_dispense(facts.actor, facts.settings)?;
    let (dispense, reader) = (NewDeviceDispense::checked(&body)?, &mut context.reader);
    let (key, program) = ((kind::DEVICE_DISPENSE, dispense.id), dispense.program.as_ref().map(|it| it.id));
    let staff = Staff::read(facts, reader, None).await?;
    require(facts.actor.employee(dispense.performer.id).is_some(), || {
        invalid("$.performer.identifier.value", "User is not allowed to create device dispense for the performer")
    })?;
    staff.check_works_here(facts, "$.performer", dispense.performer.id)?;
    let division = requested::location(facts, reader, &dispense.location, program).await?;
    let requested = Requested::find(facts, reader, dispense.based_on.id).await?;
    if let Some(counted) = code::count_if_wrong(facts, requested.request(), dispense.verification_code.as_ref())? {
        return Ok((counted, Outcome::Refused(code::incorrect())));
    }
    requested.is_active()?;
    requested.is_an_order()?;
    requested.is_open(facts)?;
    require(requested.request().program() == program, || conflict(OTHER_PROGRAM))?;
    let participants = program.map(|id| requested.participants(facts, id)).transpose().map_err(|_| {
        conflict("Device request can not be dispensed. Invoke qualify dispense request API to get detailed info")
    })?;
    new_id::check(facts, reader, key).await?;
    status_fits(facts, &dispense, &requested)?;
    let prices = details::check(facts, &requested, participants.as_deref(), &dispense.details)?;

    let (mut changes, data) = (Changes::default(), stored(facts, &body, prices, &staff, &division)?);
    changes.announce(facts, key, &dispense.status);
    if dispense.status == Status::Completed.name() {
        requested.fill(facts, &mut changes, dispense.id, DeviceDispense(&data).quantity());
    } else {
        changes.deadlines.insert(key, Some(facts.now.0 + facts.settings.dispenses.time_to_complete));
    }
    changes.records.push(NewRecord::new(facts, key, data));
    Ok((changes, context.link(key)))
}

fn prefetch(preview: &Preview) -> Vec<Lookup> {
    let Some(NewDeviceDispense { id, location, based_on, .. }) = preview.request() else { return Vec::new() };
    let request =
        [Lookup::Record((kind::DEVICE_REQUEST, based_on.id)), Lookup::BasedOn(kind::DEVICE_DISPENSE, based_on.id)];
    new_id::lookups((kind::DEVICE_DISPENSE, id))
        .chain(request)
        .chain([Lookup::Entry(Division::KIND, location.id)])
        .collect()
}

/// Under a program a dispense must be signed to be completed.
fn status_fits(facts: Facts, dispense: &NewDeviceDispense, requested: &Requested) -> Check {
    let allowed: &[_] = if dispense.program.is_some() { &["in_progress"] } else { &["in_progress", "completed"] };
    require(allowed.contains(&dispense.status.as_str()), || not_in_enum("$.status", allowed))?;
    require(dispense.primary_source, || not_in_enum("$.primary_source", &[]).with_params([true]))?;
    match dispense.when_handed_over {
        Some(at) => requested.may_be_handed_over(facts, at),
        None => require(dispense.status != Status::Completed.name(), || missing("$", "when_handed_over")),
    }
}

fn stored(
    facts: Facts,
    body: &Value,
    prices: Vec<Option<Priced>>,
    staff: &Staff,
    division: &Division,
) -> Result<Value> {
    let mut data = NewDeviceDispense::cached_schema().tidied(body);
    data["verification_code"] = Value::Null;
    drop_nulls(&mut data);
    data["subject"] = json::reference("patient", facts.patient.key.id);
    data["performer_legal_entity"] = json::reference("legal_entity", facts.actor.legal_entity_id);
    for (detail, price) in data["details"].as_array_mut().into_iter().flatten().zip(prices) {
        name_unit(facts.catalog, &mut detail["quantity"])?;
        if let Some(Priced { program_device, rate }) = price {
            detail["program_device"] = json::reference("program_device", program_device);
            detail["reimbursement_amount"] = json!(rate.normalized().to_plain_string().parse::<serde_json::Number>()?);
        }
    }
    name_references(&mut data, |kind, id| match kind {
        "division" => division.name.clone(),
        "device_definition" => facts.catalog.definitions.get(&id)?.name.clone(),
        _ => staff.name_of(facts, kind, id),
    });
    Ok(data)
}
