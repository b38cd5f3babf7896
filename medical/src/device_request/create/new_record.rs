//! A new device request as it is stored: the signed content, with what the server adds.

use anyhow::Result;
use chrono::TimeDelta;
use serde_json::{Value, json};
use uuid::Uuid;

use super::NewDeviceRequest;
use crate::{
    Facts,
    base::{
        json::{drop_nulls, reference},
        shaped::Request,
    },
    device_request::order::Order,
    names::{name_references, name_unit},
    records::Record,
    registry::Party,
};

pub struct Added<'a> {
    pub program: Option<Uuid>,
    pub requisition: &'a str,
    pub links: Value,
}

pub fn data(facts: Facts, order: &Order, content: &Value, added: Added) -> Result<Value> {
    let actor = facts.actor;
    let parent_of = |record: &Record| Some(record.links().parent?.1);
    let own = [
        ("requisition", json!(added.requisition)),
        ("signed_content_links", added.links),
        ("subject", reference("patient", facts.patient.key.id)),
        ("requester_legal_entity", reference("legal_entity", actor.legal_entity_id)),
        ("context_episode_id", json!(order.encounter().and_then(|encounter| parent_of(encounter.0)))),
        ("context_care_plan_id", json!(order.activity().and_then(|activity| parent_of(activity.0)))),
    ];
    let mut record = NewDeviceRequest::cached_schema().tidied(content);
    own.into_iter().for_each(|(name, value)| record[name] = value);
    if order.request.note.is_none() {
        // Clients that check answers against the published schema require a `note`.
        record["note"] = json!("");
    }
    drop_nulls(&mut record);
    record["dispense_valid_to"] = json!(added.program.and_then(|program| dispense_valid_to(facts, program)));
    if let Some(amount) = order.request.amount() {
        name_unit(facts.catalog, &mut record["quantity"])?;
        record["remaining_quantity"] = record["quantity"].clone();
        record["remaining_quantity"]["value"] = json!(amount);
    }
    name_references(&mut record, |kind, id| name_of(facts, order, kind, id));
    Ok(record)
}

fn dispense_valid_to(facts: Facts, program: Uuid) -> Option<String> {
    let own_days = facts.catalog.programs.get(&program)?.settings.dispense_period_day;
    let days = own_days.map_or(facts.settings.device_requests.dispense_period_days, i64::from);
    Some(format!("{}T00:00:00Z", facts.accepted.day() + TimeDelta::days(days)))
}

fn name_of(facts: Facts, order: &Order, kind: &str, id: Uuid) -> Option<String> {
    let legal_entities = [&facts.actor.legal_entity, &order.performer].into_iter().flatten();
    match kind {
        "employee" => facts.actor.party.as_ref().map(Party::name),
        "legal_entity" => {
            legal_entities.filter(|entity| entity.id == id).map(|entity| entity.shown_name().to_owned()).next()
        }
        "medical_program" => facts.catalog.programs.get(&id).map(|program| program.name.clone()),
        _ => None,
    }
}
