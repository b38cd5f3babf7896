//! What the searches that name no patient show of one patient's records.

use std::collections::HashSet;

use anyhow::Result;
use chrono::NaiveDate;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Changes, Facts, Reader,
    access::hidden_among,
    base::{json::Shapes, spelling, time::day_of},
    care_plan::SHORT_FORM,
    records::{Key, Record, any_names, key_of, kind},
    registry::Identity,
};

/// What whoever gives their number is shown of these records, and the change that remembers the find of a hidden one.
/// `is_shared` says that the number is that of several records.
///
/// A hidden request is found only by a number of its own: a patient who hands that over consents to being served.
pub async fn by_number(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    keys: &[Key],
    is_shared: bool,
) -> Result<(Changes, Vec<Value>)> {
    let (mut changes, mut shown) = (Changes::default(), Vec::new());
    let records = oldest_first(reader.records(keys.iter().copied().collect()).await?.into_values());
    let (hidden, person) = (hidden_among(facts, reader, records.iter().collect()).await?, person(facts, reader).await?);
    for record in &records {
        if hidden.contains(&record.key()) {
            if is_shared || !kind::REQUESTS.contains(&record.kind) {
                continue;
            }
            if !record.amendments.found_by.contains(&facts.actor.user_id) {
                changes.amend(record, |amendments| _ = amendments.found_by.insert(facts.actor.user_id));
            }
        }
        let mut data = if record.kind == kind::CARE_PLAN { record.data.only(SHORT_FORM) } else { record.data.clone() };
        let made_on = day_of(record.inserted_at().unwrap_or(facts.now.0));
        data["identity"] = if record.kind == kind::SPECIMEN {
            nameless(facts, &person, made_on)
        } else {
            identity(facts, &person, made_on)
        };
        shown.push(data);
    }
    Ok((changes, shown))
}

/// The service requests that name this specimen or that it names, without what leads to their patient.
pub async fn requests_of_specimen(facts: Facts<'_>, reader: &mut Reader<'_>, id: Uuid) -> Result<Vec<Value>> {
    let Some(specimen) = reader.record((kind::SPECIMEN, id)).await? else { return Ok(Vec::new()) };
    let named: HashSet<_> = specimen.data["request"].items().iter().filter_map(key_of).collect();
    let is_linked = |it: &Record| {
        named.contains(&it.key())
            || ["specimens", "focus"].iter().any(|field| any_names(&it.data[field], specimen.key()))
    };
    let mut requests = oldest_first(reader.of_kind(kind::SERVICE_REQUEST).await?.into_iter().filter(is_linked));
    let hidden = hidden_among(facts, reader, requests.iter().chain([&specimen]).collect()).await?;
    requests.retain(|request| !hidden.contains(&request.key()) && !hidden.contains(&specimen.key()));
    let identity = nameless(facts, &person(facts, reader).await?, facts.accepted.day());
    let shown = |Record { mut data, .. }| {
        let leads_to_the_patient = |name: &str, field: &Value| {
            ["subject", "requisition", "inform_with"].contains(&name)
                || crate::records::mentions(&field.to_string(), facts.patient.key.id)
        };
        data.as_object_mut()
            .into_iter()
            .for_each(|fields| fields.retain(|name, field| !leads_to_the_patient(name, field)));
        data["identity"] = identity.clone();
        data
    };
    Ok(requests.into_iter().map(shown).collect())
}

fn oldest_first(records: impl Iterator<Item = Record>) -> Vec<Record> {
    let mut records = Vec::from_iter(records);
    records.sort_by_key(|record| (record.inserted_at(), record.id));
    records
}

async fn person(facts: Facts<'_>, reader: &mut Reader<'_>) -> Result<Identity> {
    Ok(reader.entry(facts.patient.key.id).await?.unwrap_or_default())
}

fn nameless(facts: Facts, person: &Identity, on: NaiveDate) -> Value {
    json!({"gender": person.gender.as_deref().map(spelling::word), "age": facts.patient.person.age_on(on)})
}

/// Enough to tell that the person at the counter is the patient.
fn identity(facts: Facts, person: &Identity, on: NaiveDate) -> Value {
    let initial = |name: &Option<String>| {
        json!(name.as_ref().and_then(|it| it.chars().next()).map(|letter| format!("{letter}.")))
    };
    let mut identity = nameless(facts, person, on);
    identity["last_name"] = json!(person.last_name);
    (identity["first_name"], identity["second_name"]) = (initial(&person.first_name), initial(&person.second_name));
    identity
}
