//! The number by which people name a record, such as `98CC-P696-E34T-X4T2`: its requisition, a composition's title, or a specimen's
//! accession identifier.

use anyhow::{Result, bail};
use serde_json::Value;

use crate::{
    Facts, Lookup, Reader,
    base::{json::Shapes, keys::Keys, spelling},
    records::{Key, Kind},
};

/// As a number is stored and looked for. Its letters are those that look the same in Cyrillic, and are typed in either.
pub fn spelled(number: &str) -> String {
    spelling::code(number)
}

/// The number of a record with this `data`, if it has one.
pub fn of(of: &Kind, data: &Value) -> Option<String> {
    let field = match of.name {
        "composition" => "title",
        "specimen" => "accession_identifier",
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
