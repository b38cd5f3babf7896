//! The number by which people name a record, such as `98CC-P696-E34T-X4T2`: its requisition, or a composition's title.

use anyhow::{Result, bail};
use serde_json::{Value, json};

use crate::{
    Changes, Facts, Lookup, Reader,
    access::hidden_among,
    base::{json::Shapes, keys::Keys, spelling, time::day_of},
    records::{Key, Kind, Record},
    registry::Identity,
};

/// As a number is stored and looked for. Its letters are those that look the same in Cyrillic, and are typed in either.
pub fn spelled(number: &str) -> String {
    spelling::code(number)
}

/// The number of a record with this `data`, if it has one.
pub fn of(of: &Kind, data: &Value) -> Option<String> {
    let field = match of.name {
        "composition" => "title",
        "care_plan" | "device_request" | "service_request" => "requisition",
        _ => return None,
    };
    Some(spelled(data[field].text())).filter(|number| (1..=100).contains(&number.len()))
}

/// The kind goes into it, or whoever knew a record's id could learn its number by making one of another kind with that id.
pub fn made_from(keys: &Keys, (of, id): Key, salt: &str) -> String {
    keys.requisition(&format!("{} {id}{salt}", of.name))
}

/// A number for a new record, made from its id.
pub(crate) async fn unused(facts: Facts<'_>, reader: &mut Reader<'_>, (of, id): Key) -> Result<String> {
    for salt in ["", "1", "2", "3"] {
        let number = made_from(facts.keys, (of, id), salt);
        if reader.counts([Lookup::RecordsWithNumber(of, number.clone())]).await? == [0] {
            return Ok(number);
        }
    }
    bail!("every requisition number for this record is taken")
}

/// What [`unused`] will ask for.
pub(crate) fn lookup(keys: &Keys, (of, id): Key) -> Lookup {
    Lookup::RecordsWithNumber(of, made_from(keys, (of, id), ""))
}

/// What whoever gives its number is shown of a request, and the change that remembers the find of a hidden one.
pub async fn find(facts: Facts<'_>, reader: &mut Reader<'_>, key: Key) -> Result<(Changes, Option<Value>)> {
    let (mut changes, user) = (Changes::default(), facts.actor.user_id);
    let Some(mut record) = reader.record(key).await? else { return Ok((changes, None)) };
    if !record.amendments.found_by.contains(&user) && !hidden_among(facts, reader, vec![&record]).await?.is_empty() {
        changes.amend(&record, |amendments| _ = amendments.found_by.insert(user));
    }
    record.data["identity"] = identity(facts, reader, &record).await?;
    Ok((changes, Some(record.data)))
}

/// Enough to tell that the person at the counter is the patient. The age is as it was when the record was made.
async fn identity(facts: Facts<'_>, reader: &mut Reader<'_>, record: &Record) -> Result<Value> {
    let names: Identity = reader.entry(facts.patient.key.id).await?.unwrap_or_default();
    let initial = |name: Option<String>| name?.chars().next().map(|letter| format!("{letter}."));
    Ok(json!({
        "last_name": names.last_name, "first_name": initial(names.first_name), "second_name": initial(names.second_name),
        "gender": names.gender.as_deref().map(spelling::word),
        "age": facts.patient.person.age_on(day_of(record.inserted_at().unwrap_or(facts.now.0))),
    }))
}
