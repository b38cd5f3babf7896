//! Finds references to entries that do not exist. Lines come in any order, so a reference is reported only at the end
//! of the file.

use std::collections::HashMap;

use anyhow::Result;
use medevents_medical::{
    base::{json::Shapes, keys::Keys},
    records::Kind,
};
use serde_json::Value;
use sqlx::PgConnection;
use uuid::Uuid;

use super::remarks::{Lines, Remarks};
use crate::db::column;

/// At most this many unresolved references are remembered, which bounds memory. Any more go unchecked.
const MAX_OPEN: usize = 50_000;

/// Any other reference opens nothing until its target comes. Without this one's, services would go unhidden.
const HIDDEN_SERVICES: &str = "data.service_group_ids";

/// The kind that refers, its field, and the kind that is referred to.
const IN_REGISTRIES: &[(&str, &str, &str)] = &[
    ("user", "data.party_id", "party"),
    ("employee", "data.party_id", "party"),
    ("employee", "data.legal_entity_id", "legal_entity"),
    ("employee_role", "data.employee_id", "employee"),
    ("division", "data.legal_entity_id", "legal_entity"),
    ("token", "data.user_id", "user"),
    ("token", "data.client_id", "legal_entity"),
    ("authentication_method", "data.person_id", "person"),
    ("authentication_method", "data.value", "person"),
    ("confidant_relationship", "data.person_id", "person"),
    ("confidant_relationship", "data.confidant_person_id", "person"),
    ("declaration", "data.person_id", "person"),
    ("declaration", "data.employee_id", "employee"),
    ("declaration", "data.legal_entity_id", "legal_entity"),
    ("program_device", "data.medical_program_id", "medical_program"),
    ("program_device", "data.device_definition_id", "device_definition"),
    ("program_service", "data.medical_program_id", "medical_program"),
    ("program_service", "data.service_id", "service"),
    ("program_service", "data.service_group_id", "service_group"),
    ("forbidden_group", HIDDEN_SERVICES, "service_group"),
];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Reference {
    field: &'static str,
    kind: &'static str,
    id: Uuid,
}

impl Reference {
    pub fn to_activity(id: Uuid) -> Self {
        Self { field: "data.based_on", kind: "activity", id }
    }
}

/// `data` is as it will be stored.
pub fn of_registry_entry(of: &str, data: &Value) -> Vec<Reference> {
    let listed = IN_REGISTRIES.iter().filter(|(referring, ..)| *referring == of);
    listed
        .flat_map(|&(_, field, kind)| {
            let ids = data[field.trim_start_matches("data.")].one_or_many().iter().filter_map(Value::uuid);
            ids.map(move |id| Reference { field, kind, id })
        })
        .collect()
}

/// A record's references to its patient and to whatever decides its owner. Warns if nothing decides its owner.
pub fn of_record(of: Option<&Kind>, entry: &Value, doubts: &mut Vec<String>) -> Vec<Reference> {
    let owners = of.map_or(&[][..], owner_fields);
    let owner = owners.iter().find_map(|&(field, kind)| {
        Some(Reference { field, kind, id: entry["data"][field.trim_start_matches("data.")].ref_id()? })
    });
    if let (None, Some((field, _))) = (owner, owners.first()) {
        doubts.push(format!("{field}: is missing, so the record belongs to no legal entity"));
    }
    let patient = entry["patient_id"].uuid().map(|id| Reference { field: "patient_id", kind: "person", id });
    patient.into_iter().chain(owner).collect()
}

fn owner_fields(of: &Kind) -> &'static [(&'static str, &'static str)] {
    const MANAGER: (&str, &str) = ("data.managing_organization", "legal_entity");
    const CONTEXT: (&str, &str) = ("data.context", "encounter");
    const ENCOUNTER: (&str, &str) = ("data.encounter", "encounter");
    match of.name {
        "episode_of_care" | "care_plan" => &[MANAGER],
        "encounter" => &[("data.episode", "episode_of_care")],
        "activity" => &[("data.care_plan", "care_plan")],
        "service_request" | "device_request" => &[("data.requester_legal_entity", "legal_entity")],
        "composition" => &[("data.custodian", "legal_entity")],
        "device_dispense" => &[CONTEXT, ENCOUNTER, ("data.performer_legal_entity", "legal_entity"), MANAGER],
        _ => &[CONTEXT, ENCOUNTER, MANAGER, ("data.diagnostic_report", "diagnostic_report")],
    }
}

/// References whose targets have not been seen yet.
#[derive(Default)]
pub struct UnresolvedReferences(HashMap<Reference, Lines>);

impl UnresolvedReferences {
    pub fn add(&mut self, reference: Reference, line: usize) {
        self.0.entry(reference).or_default().merge(Lines::only(line));
    }

    /// Adds the references of a batch that has just been written, except those whose targets exist by now.
    pub async fn add_unresolved(&mut self, mut batch: Self, db: &mut PgConnection, keys: &Keys) -> Result<()> {
        batch.drop_found(db, keys).await?;
        for (reference, lines) in batch.0 {
            if self.0.len() < MAX_OPEN || reference.field == HIDDEN_SERVICES || self.0.contains_key(&reference) {
                self.0.entry(reference).or_default().merge(lines);
            }
        }
        Ok(())
    }

    pub async fn report(mut self, db: &mut PgConnection, keys: &Keys, remarks: &mut Remarks) -> Result<()> {
        self.drop_found(db, keys).await?;
        let mut by_doubt: HashMap<String, Lines> = HashMap::new();
        for (Reference { field, kind, .. }, lines) in self.0 {
            by_doubt.entry(format!("{field}: no {kind} with this id is imported")).or_default().merge(lines);
        }
        let mut doubts = Vec::from_iter(by_doubt);
        doubts.sort_by(|one, other| one.0.cmp(&other.0));
        for (doubt, lines) in doubts {
            match doubt.starts_with(HIDDEN_SERVICES) {
                true => remarks.refuse_lines(&lines, &doubt),
                false => remarks.warn_lines(lines, &doubt),
            }
        }
        Ok(())
    }

    async fn drop_found(&mut self, db: &mut PgConnection, keys: &Keys) -> Result<()> {
        let wanted = Vec::from_iter(self.0.keys().copied());
        if wanted.is_empty() {
            return Ok(());
        }
        // Planned anew each time: a plan that was made while the tables were empty would scan them.
        let query = sqlx::query_scalar(
            "select coalesce(case when w.is_record then (select true from records where kind = w.kind and id = w.id)
                 when w.kind = 'person' then (select true from personal_entries where kind = w.kind and key = w.id)
                 else (select true from registry where kind = w.kind and key = w.id::text) end, false)
             from unnest($1::text[], $2::uuid[], $3::boolean[]) with ordinality w (kind, id, is_record, place)
             order by w.place",
        );
        let found: Vec<bool> = query
            .persistent(false)
            .bind(column(&wanted, |reference| reference.kind))
            .bind(column(&wanted, |it| if it.kind == "person" { keys.personal_entry(it.id) } else { it.id }))
            .bind(column(&wanted, |reference| Kind::named(reference.kind).is_some()))
            .fetch_all(db)
            .await?;
        wanted.iter().zip(found).filter(|(_, is_found)| *is_found).for_each(|(it, _)| drop(self.0.remove(it)));
        Ok(())
    }
}
