//! Clinical records: kept as given, shown with what jobs did to them.

mod amendments;
mod concealing;
mod empty_fields;
pub mod kind;
mod place;
mod status;

use std::collections::HashMap;

use serde_json::Value;
use uuid::Uuid;

use crate::base::{
    json::{Shapes, compare::differences, is_nothing},
    keys::{Keys, PatientKey},
    refusal::{Check, general, invalid, require},
    spelling::is_among,
    time::{self, Timestamp},
};

pub(super) use amendments::is_same_diagnosis;
pub use amendments::{Amendments, BEGAN, DIAGNOSES_HISTORY, OUTCOMES, REACTIONS, STATUS_HISTORY, SUBMITTER};
pub use concealing::{ids_in, mentions};
pub use empty_fields::add_empty_fields;
pub use kind::Kind;
pub use place::{Place, Surroundings};
pub use status::{ENTERED_IN_ERROR, Status, means_in_error, statuses_of};

pub type RecordSet = HashMap<Key, Record>;

/// Names one record.
pub type Key = (&'static Kind, Uuid);

/// The record that a reference points to, if it points to one.
pub fn key_of(reference: &Value) -> Option<Key> {
    Some((Kind::spelled(reference.ref_type())?, reference.ref_id()?))
}

/// Whether a reference, or one in a list, points to this record. An imported one may not say its kind.
pub fn any_names(references: &Value, (of, id): Key) -> bool {
    let names_it = |it: &Value| it.ref_id() == Some(id) && Kind::spelled(it.ref_type()).is_none_or(|named| named == of);
    references.one_or_many().iter().any(names_it)
}

#[derive(Clone)]
pub struct Record {
    pub kind: &'static Kind,
    pub id: Uuid,
    /// As a GET shows it.
    pub data: Value,
    pub amendments: Amendments,
    pub inserted_by: Option<Uuid>,
    pub sealed_code: Option<Vec<u8>>,
    /// Otherwise it was imported.
    pub is_made_here: bool,
}

impl Record {
    /// Applies the amendments: the first step from a stored record to a shown one. [`Self::revealed`] is the last.
    pub fn amended(mut self) -> Self {
        self.amendments.apply(self.kind, &mut self.data);
        self
    }

    pub fn revealed(mut self, keys: &Keys, patient: &PatientKey) -> Self {
        patient.reveal(keys, &mut self.data);
        if let (true, Some(Value::String(status))) = (self.kind == kind::COMPOSITION, self.data.get_mut("status")) {
            status.make_ascii_uppercase();
        }
        self
    }

    /// Fills in `inserted_at` and `updated_at` where the record lacks them.
    pub fn stamp(&mut self, inserted_at: Timestamp, updated_at: Timestamp) {
        for (field, at) in [("inserted_at", inserted_at), ("updated_at", updated_at)] {
            if self.data.is_object() && is_nothing(&self.data[field]) {
                self.data[field] = time::render(at).into();
            }
        }
    }

    /// The parts of the record that still count, which leaves out an episode's withdrawn diagnoses. A part that came
    /// from a submitted package is paired with the user who submitted it.
    pub(crate) fn standing_parts(&self) -> Vec<(Option<Uuid>, &Value)> {
        if self.kind != kind::EPISODE {
            return vec![(None, &self.data)];
        }
        let submitters = self.amendments.submitters();
        let standing = self.data[DIAGNOSES_HISTORY].items().iter().filter(|entry| entry["is_active"] != false);
        let standing = Vec::from_iter(standing.map(|entry| (submitters.of(entry), entry)));
        // If a package was submitted, `current_diagnoses` only copies its entry, and is not the episode's own.
        let has_submitted = standing.iter().any(|(submitter, _)| submitter.is_some());
        let is_own = |name: &str| name != DIAGNOSES_HISTORY && !(has_submitted && name == "current_diagnoses");
        let fields = self.data.as_object().into_iter().flatten().filter(|(name, _)| is_own(name));
        fields.map(|(_, field)| (None, field)).chain(standing).collect()
    }

    pub fn key(&self) -> Key {
        (self.kind, self.id)
    }

    pub fn status(&self) -> &str {
        self.data[self.kind.status_field].text()
    }

    /// [`Self::status`], as rules read it.
    pub fn state(&self) -> Status {
        Status::of_record(self.status())
    }

    pub fn has_status(&self, any_of: &[&str]) -> bool {
        is_among(self.status(), any_of)
    }

    pub fn is_in_error(&self) -> bool {
        says_in_error(&self.data)
    }

    /// Strips a record that is hidden from the user down to what rules may use: its id, its containers and its
    /// performer.
    pub(crate) fn strip_content(&mut self) {
        if let Some(fields) = self.data.as_object_mut() {
            fields.retain(|name, _| ["id", "episode", "context", "encounter", "performer"].contains(&name.as_str()));
        }
    }

    /// Overwrites the status in memory, so that rules see this one in place of the true one.
    pub fn assume(&mut self, status: Status) {
        STATUS_FIELDS.iter().for_each(|field| self.data[field] = status.name().into());
    }

    pub fn links(&self) -> Links {
        Links::of(self.kind, &self.data)
    }

    /// For an activity that has a quantity: how much of it may still be ordered.
    pub fn remaining_quantity(&self) -> Option<i64> {
        let detail = &self.data["detail"];
        let left = detail["remaining_quantity"]["value"].as_f64().or_else(|| detail["quantity"]["value"].as_f64())?;
        Some(left.floor() as i64)
    }

    /// The records that contain this one, nearest first, as far as `known` has them.
    pub fn containers(&self, known: &RecordSet) -> Vec<Key> {
        let direct = self.links().keys();
        direct
            .flat_map(|key| {
                [key].into_iter().chain(known.get(&key).into_iter().flat_map(|outer| outer.containers(known)))
            })
            .collect()
    }

    /// For a report or a procedure: the service that it is of.
    pub fn service(&self) -> Option<Uuid> {
        self.data["code"].ref_id()
    }

    pub fn signed_content_links(&self) -> &[Value] {
        self.data["signed_content_links"].items()
    }

    /// The paths under `root` at which a signed copy differs from this record, apart from the `changing` fields.
    pub fn differences(&self, root: &str, signed: &Value, changing: &[&str]) -> Vec<String> {
        differences(root, &self.data, signed, changing)
    }

    /// Refuses a signed copy that differs from this record, apart from the `changing` fields. `noun` ends the message.
    pub fn check_copy(&self, signed: &Value, changing: &[&str], noun: &str) -> Check {
        let paths = self.differences("$", signed, changing);
        require(paths.is_empty(), || {
            invalid("$.signed_data", general!("Signed content doesn't match with previously created {noun}"))
                .at_paths(&paths)
        })
    }

    pub fn inserted_at(&self) -> Option<Timestamp> {
        self.data["inserted_at"].moment()
    }

    pub fn is_based_on(&self, key: Key) -> bool {
        ["based_on", "incoming_referral"].iter().any(|field| any_names(&self.data[field], key))
    }

    pub fn chosen_method(&self) -> Option<Uuid> {
        chosen_method(&self.data)
    }
}

/// The fields in which a record, or a signed copy of one, may be marked `entered_in_error`.
pub const STATUS_FIELDS: [&str; 3] = ["status", "verification_status", "clinical_status"];

/// Whether any status field says `entered_in_error`, even one that the record's kind does not use for it.
pub(crate) fn says_in_error(data: &Value) -> bool {
    STATUS_FIELDS.iter().any(|field| means_in_error(data[field].text()))
}

/// The method chosen for SMS about a record; specifications give the field two names.
pub fn chosen_method(data: &Value) -> Option<Uuid> {
    let id = |field: &Value| field.uuid().or_else(|| field["auth_method_id"].uuid());
    id(&data["inform_with"]).or_else(|| id(&data["authorize_with"]))
}

/// The records that contain a record.
pub struct Links {
    /// An encounter's episode, an activity's care plan, any other record's encounter.
    pub parent: Option<Key>,
    /// An observation's diagnostic report.
    pub report: Option<Key>,
}

impl Links {
    pub fn of(of: &Kind, data: &Value) -> Self {
        let link = |kind, field: &str| Some((kind, data[field].ref_id()?));
        let parent = match of.name {
            "encounter" => link(kind::EPISODE, "episode"),
            "activity" => link(kind::CARE_PLAN, "care_plan"),
            "episode_of_care" | "care_plan" | "visit" => None,
            _ => link(kind::ENCOUNTER, "context").or_else(|| link(kind::ENCOUNTER, "encounter")),
        };
        Self { parent, report: link(kind::DIAGNOSTIC_REPORT, "diagnostic_report").filter(|_| of == kind::OBSERVATION) }
    }

    pub fn keys(self) -> impl Iterator<Item = Key> {
        self.parent.into_iter().chain(self.report)
    }
}

impl PatientKey {
    /// The number of the advisory lock that orders all changes to this patient's data.
    pub fn lock_number(&self) -> i64 {
        self.hash[..8].iter().fold(0, |number, byte| number << 8 | i64::from(*byte))
    }
}
