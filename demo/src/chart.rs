//! A fictitious patient of the sandbox clinic, and a valid request of each kind about their records.

use chrono::{TimeDelta, Utc};
use medevents_medical::base::{
    json::{Shapes, concept, reference},
    time,
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    parts::{pieces, test_strips},
    records::RecordsOf,
    world::{self, CLINIC, CLOSED_PROGRAM, DOCTOR, Member, PROGRAM, entry},
};

const LAST_NAME: &str = "Пісочниченко";
const FIRST_NAMES: [&str; 10] =
    ["Ганна", "Богдан", "Віра", "Гліб", "Дарина", "Євген", "Зоряна", "Ігор", "Катерина", "Лука"];

/// One patient's data. The number is the first group of digits in all the ids that belong to it.
#[derive(Clone, Copy)]
pub struct Chart(pub u32);

impl Chart {
    /// The patient for whom every example works.
    pub const DOCUMENTED: Self = Self(1);

    pub fn patient(self) -> Uuid {
        self.id(0x1)
    }

    /// The chart of the patient with this id. `None` if no chart's patient has such an id.
    pub fn of_patient(id: Uuid) -> Option<Self> {
        Some(Self(id.as_fields().0)).filter(|chart| chart.patient() == id)
    }

    pub fn episode(self) -> Uuid {
        self.id(0x10)
    }

    /// The encounter for new requests to refer to.
    pub fn encounter(self) -> Uuid {
        self.id(0x20)
    }

    /// A later encounter, made by mistake, for cancelling.
    pub fn mistaken_encounter(self) -> Uuid {
        self.id(0x30)
    }

    pub fn care_plan(self) -> Uuid {
        self.id(0x40)
    }

    pub fn activity(self) -> Uuid {
        self.id(0x41)
    }

    pub fn device_request(self) -> Uuid {
        self.id(0x50)
    }

    pub fn composition(self) -> Uuid {
        self.id(0x60)
    }

    pub fn id(self, number: u16) -> Uuid {
        world::id(self.0, number)
    }

    /// A copy has the first name that follows the numbered patients', so that a search for one of those finds no copy.
    fn names(self) -> (&'static str, &'static str, &'static str) {
        let first_name = FIRST_NAMES[(self.0 as usize).saturating_sub(1).min(FIRST_NAMES.len() - 1)];
        if first_name.ends_with(['а', 'я']) {
            (first_name, "Іванівна", "FEMALE")
        } else {
            (first_name, "Іванович", "MALE")
        }
    }

    /// The patient and their records, as import entries.
    pub fn entries(self) -> Vec<Value> {
        let (patient, (first_name, second_name, gender)) = (self.patient(), self.names());
        let mut entries = vec![
            entry(
                "person",
                json!({
                    "id": patient, "status": "active", "birth_date": "1980-05-17", "verification_status": "VERIFIED",
                    "first_name": first_name, "second_name": second_name, "last_name": LAST_NAME, "gender": gender,
                }),
            ),
            entry(
                "authentication_method",
                json!({"id": self.id(0x2), "person_id": patient, "type": "OTP", "phone_number": format!("+38000{:07}", self.0 % 10_000_000)}),
            ),
            entry(
                "declaration",
                json!({"id": self.id(0x3), "person_id": patient, "employee_id": DOCTOR.employee(), "legal_entity_id": CLINIC, "status": "active"}),
            ),
        ];
        entries.extend(RecordsOf(self.0).all().into_iter().map(|(kind, data)| self.record_entry(kind, data)));
        entries
    }

    pub(super) fn record_entry(self, kind: &str, data: Value) -> Value {
        json!({"kind": kind, "patient_id": self.patient(), "inserted_by": data["inserted_by"].uuid().unwrap_or(DOCTOR.user()), "data": data})
    }

    /// The record with this number, as a GET shows it until a job changes it.
    pub fn record(self, number: u16) -> Value {
        let id = json!(self.id(number));
        self.entries().iter_mut().map(|entry| entry["data"].take()).find(|data| data["id"] == id).unwrap_or_default()
    }

    /// The content of Create Device request: 50 test strips under the program and the care plan.
    pub fn new_device_request(self, id: Uuid) -> Value {
        let now = Utc::now();
        json!({
            "id": id, "status": "active", "intent": "order", "code": test_strips(), "quantity": pieces(50), "program": reference("medical_program", PROGRAM),
            "based_on": [reference("care_plan", self.care_plan()), reference("activity", self.activity())],
            "encounter": reference("encounter", self.encounter()), "requester": reference("employee", DOCTOR.employee()),
            "authored_on": time::render(now), "occurrence_period": {"start": time::render(now), "end": time::render(now + TimeDelta::days(30))},
        })
    }

    /// The body of PreQualify: the same order, asked of an open and a closed program.
    pub fn prequalification(self) -> Value {
        let mut request = self.new_device_request(Uuid::nil());
        if let Some(fields) = request.as_object_mut() {
            fields.retain(|name, _| !["id", "status", "program", "based_on"].contains(&name.as_str()));
        }
        let programs = [PROGRAM, CLOSED_PROGRAM].map(|id| reference("medical_program", id));
        json!({"device_request": request, "programs": programs})
    }

    /// The body of Create approval, to read the episode.
    pub fn new_approval(self, grantee: &Member) -> Value {
        json!({"resources": [reference("episode_of_care", self.episode())], "granted_to": reference("employee", grantee.employee()), "access_level": "read"})
    }

    /// The content that marks `shown`, a device request as a GET shows it, in error.
    pub fn device_request_in_error(mut shown: Value) -> Value {
        shown["status"] = json!("entered_in_error");
        shown["status_reason"] = concept("device_request_mark_in_error_reasons", "incorrect_patient");
        shown
    }

    pub fn composition_in_error(mut shown: Value) -> Value {
        shown["status"] = json!("ENTERED_IN_ERROR");
        shown["status_reason"] = concept("COMPOSITION_MARK_IN_ERROR_REASONS", "default");
        shown["explanatory_letter"] = json!("Висновок складено помилково");
        shown
    }

    /// The content that cancels an encounter with its one condition and one observation.
    pub fn package_in_error(mut encounter: Value, mut condition: Value, mut observation: Value) -> Value {
        encounter["cancellation_reason"] = concept("eHealth/cancellation_reasons", "incorrect_patient");
        for (record, status) in
            [(&mut encounter, "status"), (&mut condition, "verification_status"), (&mut observation, "status")]
        {
            record[status] = json!("entered_in_error");
            record["explanatory_letter"] = json!("Внесено не тому пацієнтові");
        }
        json!({"encounter": encounter, "conditions": [condition], "observations": [observation]})
    }
}
