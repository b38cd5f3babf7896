//! The records that every sandbox patient has, each with all the fields that the official description requires.

use medevents_medical::base::json::{concept, reference};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    parts::{
        bare, clinic, diagnosed, diagnostic_service, doctor, entered, entered_by_doctor, joined, on, pieces, shown,
        test_strips,
    },
    world::{self, COUNSELLING_SERVICE, DOCTOR, FAR_AHEAD, PROGRAM, diagnosis_code},
};

pub type Kinded = (&'static str, Value);

/// The number of a device request that only the first patient has.
pub const REQUEST_WITHOUT_QUANTITY: u16 = 0x51;
const EPISODE_NAME: &str = "Цукровий діабет";

/// The records of the patient with this number.
#[derive(Clone, Copy)]
pub struct RecordsOf(pub u32);

impl RecordsOf {
    pub fn all(self) -> Vec<Kinded> {
        let visits = [self.visit(0x20, diagnosed("E11.9", "T90"), 10), self.visit(0x30, diagnosed("J06.9", "R74"), 18)];
        let others = [
            ("care_plan", self.care_plan()),
            ("activity", self.activity()),
            ("device_request", self.device_request()),
            ("composition", self.composition()),
            ("diagnostic_report", self.report()),
            ("service_request", self.referral()),
        ];
        let episode = ("episode_of_care", self.episode_with(&visits));
        [episode].into_iter().chain(visits.into_iter().flatten()).chain(others).collect()
    }

    pub fn id(self, number: u16) -> Uuid {
        world::id(self.0, number)
    }

    /// A requisition or a title. The first patient's are `0000-0000-0000-NNNN`, and no two patients share one.
    pub fn number(self, number: u16) -> String {
        let digits = format!("{:012}", self.0.wrapping_sub(1));
        format!("{}-{}-{}-{number:04x}", &digits[..4], &digits[4..8], &digits[8..])
    }

    pub fn patient(self) -> Value {
        shown("patient", self.id(0x1), "Пацієнт")
    }

    pub fn encounter(self, number: u16) -> Value {
        shown("encounter", self.id(number), "Прийом лікаря")
    }

    fn condition(self, number: u16) -> Value {
        shown("condition", self.id(number), "Діагноз")
    }

    /// An encounter of this type, without diagnoses.
    pub fn held(self, number: u16, of_type: &str, day: u8) -> Value {
        json!({
            "id": self.id(number), "status": "finished", "period": {"start": on(day), "end": on(day)}, "performer": doctor(),
            "episode": shown("episode", self.id(0x10), EPISODE_NAME), "visit": shown("visit", self.id(number | 0xf), "Візит"),
            "class": {"system": "eHealth/encounter_classes", "code": "PHC"}, "type": concept("eHealth/encounter_types", of_type),
            "reasons": [concept("eHealth/ICPC2/reasons", "T01")], "actions": [concept("eHealth/ICPC2/actions", "T47")],
        })
    }

    /// An encounter with its diagnosis and an observation, numbered one after another.
    fn visit(self, number: u16, code: Value, day: u8) -> [Kinded; 3] {
        let (context, at) = (self.encounter(number), on(day));
        let diagnosis = json!({"condition": self.condition(number + 1), "code": code, "role": concept("eHealth/diagnosis_roles", "primary")});
        let encounter = joined(self.held(number, "service_delivery_location", day), json!({"diagnoses": [diagnosis]}));
        let condition = json!({
            "id": self.id(number + 1), "context": context, "code": code, "clinical_status": "active",
            "verification_status": "confirmed", "onset_date": at, "primary_source": true, "asserter": bare(doctor()),
        });
        let observation = json!({
            "id": self.id(number + 2), "context": context, "status": "valid", "issued": at, "primary_source": true, "performer": doctor(),
            "categories": [concept("eHealth/observation_categories", "vital_signs")],
            "code": concept("eHealth/LOINC/observation_codes", "29463-7"),
            "value_quantity": {"value": 70.5, "unit": "kg", "system": "eHealth/ucum/units", "code": "kg"},
        });
        [("encounter", encounter), ("condition", condition), ("observation", observation)]
            .map(|(kind, record)| (kind, entered(day, record)))
    }

    fn episode_with(self, visits: &[[Kinded; 3]; 2]) -> Value {
        let history = visits.each_ref().map(|[(_, encounter), (_, condition), _]| {
            json!({"date": encounter["period"]["start"], "evidence": condition["context"], "diagnoses": encounter["diagnoses"], "is_active": true})
        });
        let episode = json!({
            "id": self.id(0x10), "name": EPISODE_NAME, "type": {"system": "eHealth/episode_types", "code": "TREATMENT"},
            "status": "active", "period": {"start": on(10)},
            "status_history": [{"status": "active", "inserted_at": on(10), "inserted_by": DOCTOR.user()}],
            "managing_organization": clinic(), "care_manager": doctor(), "current_diagnoses": history[1]["diagnoses"], "diagnoses_history": history,
        });
        entered(10, episode)
    }

    fn care_plan(self) -> Value {
        let plan = json!({
            "id": self.id(0x40), "status": "active", "intent": "order", "requisition": self.number(0x40), "title": "Контроль глюкози",
            "category": concept("eHealth/care_plan_categories", "diabetics"), "addresses": [diagnosis_code("E11.9")], "period": {"start": on(10)},
            "subject": bare(self.patient()), "encounter": bare(self.encounter(0x20)), "author": bare(doctor()), "managing_organization": clinic(),
            "terms_of_service": concept("PROVIDING_CONDITION", "OUTPATIENT"),
            "status_history": [{"status": "active", "inserted_at": on(10), "inserted_by": DOCTOR.user()}],
        });
        entered_by_doctor(10, plan)
    }

    fn activity(self) -> Value {
        let detail = json!({
            "kind": "device_request", "status": "scheduled", "do_not_perform": false, "program": reference("medical_program", PROGRAM),
            "product_codeable_concept": test_strips(), "quantity": pieces(350), "remaining_quantity_type": "for_request",
        });
        let plan = reference("care_plan", self.id(0x40));
        entered_by_doctor(
            10,
            json!({"id": self.id(0x41), "care_plan": plan, "author": bare(doctor()), "detail": detail}),
        )
    }

    fn device_request(self) -> Value {
        let request = json!({
            "id": self.id(0x50), "status": "active", "intent": "order", "requisition": self.number(0x50), "code": test_strips(),
            "quantity": pieces(50), "note": "Вимірювати натще",
            "subject": self.patient(), "encounter": self.encounter(0x20), "requester": doctor(), "requester_legal_entity": clinic(),
            "authored_on": on(11), "occurrence_period": {"start": on(11), "end": on(31)}, "dispense_valid_to": null,
        });
        entered(11, request)
    }

    pub fn composition(self) -> Value {
        // The official shape requires `type.text` in a composition's references, and in no others.
        let titled = |mut reference: Value| {
            reference["identifier"]["type"]["text"] = reference["display_value"].clone();
            reference
        };
        let section = json!({
            "title": "Діагнози", "code": concept("COMPOSITION_SECTION_CODES", "DIAGNOSES"),
            "author": [titled(doctor())["identifier"]], "entry": [bare(self.condition(0x21))],
        });
        let composition = json!({
            "id": self.id(0x60), "status": "FINAL", "status_reason": "", "explanatory_letter": "", "date": on(19), "title": self.number(0x60),
            "type": concept("COMPOSITION_TYPES", "DRIVERS"), "category": concept("COMPOSITION_CATEGORIES", "DRIVERS_GROUP1"),
            "custodian": titled(clinic()), "author": titled(doctor()), "encounter": titled(self.encounter(0x20)), "context_episode_id": self.id(0x10),
            "attester": [{"mode": concept("COMPOSITION_ATTESTER_MODES", "legal"), "party": titled(doctor())}], "section": [section],
        });
        entered(19, composition)
    }

    fn report(self) -> Value {
        let report = json!({
            "id": self.id(0x70), "status": "final", "code": diagnostic_service(), "issued": on(12), "primary_source": true,
            "category": [concept("eHealth/diagnostic_report_categories", "diagnostic_procedure")],
            "results_interpreter": {"reference": doctor()}, "conclusion": "Ритм синусовий",
            "recorded_by": doctor(), "performer": [{"reference": doctor()}], "managing_organization": clinic(), "origin_episode": shown("episode", self.id(0x10), EPISODE_NAME),
        });
        entered(12, report)
    }

    fn referral(self) -> Value {
        let referral = json!({
            "id": self.id(0x80), "status": "active", "intent": "order", "priority": "routine", "requisition": self.number(0x80),
            "code": shown("service", COUNSELLING_SERVICE, "Консультація ендокринолога"),
            "category": concept("eHealth/SNOMED/service_request_categories", "counselling"),
            "status_history": [{"status": "active", "inserted_at": on(10)}], "expiration_date": FAR_AHEAD,
            "subject": self.patient(), "context": self.encounter(0x20), "reason_reference": [self.condition(0x21)],
            "requester_employee": doctor(), "requester_legal_entity": clinic(),
            "note": "Плановий контроль", "patient_instruction": "Взяти щоденник вимірювань",
            "permitted_resources": [shown("episode_of_care", self.id(0x10), EPISODE_NAME)],
        });
        entered(10, referral)
    }
}
