//! A patient's summary: what any clinic may read of any patient. It has no record that is hidden, in error or off its list of
//! codes, and opens nothing else.

mod code_lists;
mod sections;

use anyhow::Result;
pub use code_lists::{CodeList, OF_CODINGS, OF_SERVICES};
pub use sections::{SECTIONS, Section};
use serde_json::Value;
use uuid::Uuid;

use crate::{
    Facts, Reader,
    access::{Ground, Grounds, Policy, hidden_among},
    base::{
        json::{Shapes, concept, is_nothing, walk},
        refusal::{Failure, forbidden, general, not_found, require},
    },
    records::{Key, Kind, Record, Status, kind},
    registry::Employee,
};

pub const SCOPE: &str = "patient_summary:read";

/// Whether a field is shown only to those who may read the record itself. Whoever knows the number or the id of a request or of a
/// specimen can read it and act on it.
pub(crate) fn is_withheld(of: &Kind, field: &str) -> bool {
    ["requisition", "incoming_referral", "specimen", "specimens"].contains(&field)
        || (field == "based_on" && of != kind::CARE_PLAN)
}

/// The records as a summary shows them, without any that is hidden. `policy` must have been read for them.
pub(crate) async fn shown(
    reader: &mut Reader<'_>,
    policy: &Policy<'_>,
    records: &[Record],
) -> Result<(Vec<Value>, Grounds)> {
    let performer =
        |it: &Record| it.data["performer"].one_or_many().first().filter(|_| it.kind == kind::ENCOUNTER)?.ref_id();
    let employees: Vec<Employee> = reader.entries(&Vec::from_iter(records.iter().filter_map(performer))).await?;
    let (mut shown, mut grounds) = (Vec::new(), Grounds::from([Ground::Summary]));
    for record in records.iter().filter(|record| !policy.hides(record)) {
        let short_form = Section::of(record.kind).and_then(|section| section.short_form);
        let mut data = short_form.map_or_else(|| record.data.clone(), |fields| record.data.only(fields));
        let employee = employees.iter().find(|employee| Some(employee.id) == performer(record));
        if let Some(employee) = employee.filter(|_| is_nothing(&data["performer_speciality"])) {
            data["performer_speciality"] = concept("SPECIALITY_TYPE", employee.speciality_or_type());
        }
        if !policy.allows(record) {
            walk(&mut data, &mut |value| {
                value.as_object_mut().into_iter().for_each(|it| it.retain(|name, _| !is_withheld(record.kind, name)))
            });
        }
        grounds.extend(policy.grounds(record));
        shown.push(data);
    }
    Ok((shown, grounds))
}

pub async fn one(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    of: &'static Kind,
    id: Option<Uuid>,
) -> Result<(Value, Grounds), Failure> {
    let absent = || not_found(general!("{of} not found"));
    let record = reader.record((of, id.ok_or_else(absent)?)).await?.ok_or_else(absent)?;
    let episode = reader.records(record.links().parent.filter(|_| of == kind::ENCOUNTER).into_iter().collect()).await?;
    require(hidden_among(facts, reader, episode.values().chain([&record]).collect()).await?.is_empty(), || {
        forbidden("Access denied")
    })?;
    let list = CodeList::of(facts.catalog, of)?;
    let services = list.services_among(reader, record.service().into_iter()).await?;
    require(
        !record.is_in_error() && list.admits_concept(&record.data["code"]) && services.admit(|| record.service()),
        absent,
    )?;
    let records = [record];
    let policy = Policy::read(facts, reader, &records).await?;
    let (mut shown, grounds) = shown(reader, &policy, &records).await?;
    Ok((shown.pop().ok_or_else(absent)?, grounds))
}

/// The listed current diagnoses of the active episodes, those of the newest first.
pub async fn diagnoses(facts: Facts<'_>, reader: &mut Reader<'_>) -> Result<Vec<Value>> {
    let (list, mut episodes) = (CodeList::of(facts.catalog, kind::CONDITION)?, reader.of_kind(kind::EPISODE).await?);
    episodes.retain(|episode| episode.state() == Status::Active);
    episodes.sort_by_key(|episode| std::cmp::Reverse(episode.inserted_at()));
    let hidden = hidden_among(facts, reader, episodes.iter().collect()).await?;
    let current =
        episodes.iter().filter(|it| !hidden.contains(&it.key())).flat_map(|it| it.data["current_diagnoses"].items());
    let listed = Vec::from_iter(current.filter(|diagnosis| list.admits_concept(&diagnosis["code"])));

    let condition_of = |diagnosis: &Value| -> Option<Key> { Some((kind::CONDITION, diagnosis["condition"].ref_id()?)) };
    let conditions = reader.records(listed.iter().filter_map(|it| condition_of(it)).collect()).await?;
    let mut left_out = hidden_among(facts, reader, conditions.values().collect()).await?;
    left_out.extend(conditions.values().filter(|it| it.is_in_error()).map(Record::key));
    let standing = listed.into_iter().filter(|it| condition_of(it).is_none_or(|key| !left_out.contains(&key)));
    Ok(standing.map(|diagnosis| diagnosis.only("condition code role rank")).collect())
}
