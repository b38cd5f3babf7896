//! A fictitious patient's records at the sandbox clinic, and a valid request of each kind about them.

use chrono::{TimeDelta, Utc};
use serde_json::{Value, json};
use uuid::Uuid;

use super::world::{self, CLINIC, CLOSED_PROGRAM, DOCTOR, LAB_SERVICE, Member, PROGRAM, diagnosis_code, entry};
use crate::{
    json::{concept, reference},
    time,
};

/// The number is the first group of all its ids.
#[derive(Clone, Copy)]
pub struct Chart(pub u32);

impl Chart {
    /// The patient for whom every example works.
    pub const DOCUMENTED: Self = Self(1);

    pub fn patient(self) -> Uuid {
        self.id(0x1)
    }

    pub fn episode(self) -> Uuid {
        self.id(0x10)
    }

    /// The one to refer to.
    pub fn encounter(self) -> Uuid {
        self.id(0x20)
    }

    /// A later one, made by mistake.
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

    /// As import entries.
    pub fn entries(self) -> Vec<Value> {
        let patient = self.patient();
        let mut entries = vec![
            entry(
                "person",
                json!({"id": patient, "status": "active", "birth_date": "1980-05-17", "verification_status": "VERIFIED"}),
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
        let visits = [self.visit(0x20, "E11.9", 10), self.visit(0x30, "J06.9", 18)];
        let records = [("episode_of_care", self.episode_with(&visits))]
            .into_iter()
            .chain(visits.into_iter().flatten())
            .chain(self.orders());
        entries.extend(records.map(|(kind, data)| self.record_entry(kind, data)));
        entries
    }

    pub(super) fn record_entry(self, kind: &str, data: Value) -> Value {
        json!({"kind": kind, "patient_id": self.patient(), "inserted_by": DOCTOR.user(), "data": data})
    }

    /// The record with this number, as a GET shows it until a job changes it.
    pub fn record(self, number: u16) -> Value {
        let id = json!(self.id(number));
        self.entries().iter_mut().map(|entry| entry["data"].take()).find(|data| data["id"] == id).unwrap_or_default()
    }

    /// An encounter with its diagnosis and an observation, numbered one after another.
    fn visit(self, number: u16, diagnosis: &str, day: u8) -> [(&'static str, Value); 3] {
        let (context, condition, at) = (reference("encounter", self.id(number)), self.id(number + 1), on(day));
        let encounter = json!({
            "id": self.id(number), "status": "finished", "period": {"start": at, "end": at},
            "episode": reference("episode", self.episode()), "performer": reference("employee", DOCTOR.employee()),
            "reasons": [concept("eHealth/ICPC2/reasons", "T01")],
            "diagnoses": [{"condition": reference("condition", condition), "code": diagnosis_code(diagnosis), "role": concept("eHealth/diagnosis_roles", "primary")}],
        });
        let condition = json!({"id": condition, "context": context, "code": diagnosis_code(diagnosis), "clinical_status": "active", "verification_status": "confirmed", "onset_date": at, "primary_source": true});
        let observation = json!({
            "id": self.id(number + 2), "context": context, "status": "valid", "issued": at, "primary_source": true,
            "code": concept("eHealth/LOINC/observation_codes", "29463-7"), "value_quantity": {"value": 70.5, "unit": "kg"},
        });
        [("encounter", encounter), ("condition", condition), ("observation", observation)]
    }

    fn episode_with(self, visits: &[[(&str, Value); 3]; 2]) -> Value {
        let history = visits.each_ref().map(|[(_, encounter), (_, condition), _]| {
            json!({"date": encounter["period"]["start"], "evidence": condition["context"], "diagnoses": encounter["diagnoses"], "is_active": true})
        });
        json!({
            "id": self.episode(), "name": "Цукровий діабет", "status": "active", "period": {"start": history[0]["date"]},
            "managing_organization": reference("legal_entity", CLINIC), "current_diagnoses": history[1]["diagnoses"], "diagnoses_history": history,
        })
    }

    fn orders(self) -> [(&'static str, Value); 6] {
        let (clinic, doctor, encounter) = (
            reference("legal_entity", CLINIC),
            reference("employee", DOCTOR.employee()),
            reference("encounter", self.encounter()),
        );
        let plan = json!({"id": self.care_plan(), "status": "active", "period": {"start": on(10)}, "managing_organization": clinic, "terms_of_service": concept("PROVIDING_CONDITION", "OUTPATIENT")});
        let detail = json!({"kind": "device_request", "status": "scheduled", "program": reference("medical_program", PROGRAM), "product_codeable_concept": test_strips(), "quantity": pieces(350)});
        let device_request = json!({
            "id": self.device_request(), "status": "active", "intent": "order", "requisition": "0000-0000-0000-0050", "code": test_strips(), "quantity": pieces(50),
            "subject": reference("patient", self.patient()), "encounter": encounter, "requester": doctor, "requester_legal_entity": clinic,
            "authored_on": on(11), "occurrence_period": {"start": on(11), "end": on(31)},
        });
        let composition = json!({
            "id": self.composition(), "status": "FINAL", "date": on(19), "title": "0000-0000-0000-0060",
            "type": concept("COMPOSITION_TYPES", "DRIVERS"), "category": concept("COMPOSITION_CATEGORIES", "DRIVERS_GROUP1"),
            "custodian": clinic, "author": doctor, "encounter": encounter, "attester": [{"mode": concept("COMPOSITION_ATTESTER_MODES", "LEGAL"), "party": doctor}],
            "section": [{"title": "Діагнози", "entry": [reference("condition", self.id(0x21))]}],
        });
        let report = json!({"id": self.id(0x70), "status": "final", "code": reference("service", LAB_SERVICE), "issued": on(12), "managing_organization": clinic});
        let referral = json!({"id": self.id(0x80), "status": "active", "requester_legal_entity": clinic, "permitted_resources": [reference("episode_of_care", self.episode())]});
        [
            ("care_plan", plan),
            (
                "activity",
                json!({"id": self.activity(), "care_plan": reference("care_plan", self.care_plan()), "detail": detail}),
            ),
            ("device_request", device_request),
            ("composition", composition),
            ("diagnostic_report", report),
            ("service_request", referral),
        ]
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

/// A fixed date keeps a record the same from start to start, and no rule here depends on its age.
fn on(day: u8) -> String {
    format!("2025-03-{day:02}T09:00:00.000Z")
}

fn test_strips() -> Value {
    concept("device_definition_classification_type", "30221")
}

fn pieces(count: u32) -> Value {
    json!({"value": count, "system": "device_unit", "code": "piece"})
}
