//! A valid package with a member of every kind, each with most of the fields that the official description has.

use chrono::{TimeDelta, Utc};
use medevents_demo::{
    Chart,
    world::{self, CLINIC, DEVICE_DEFINITION, DOCTOR, LAB_SERVICE},
};
use medevents_medical::{
    Changes,
    base::{
        json::{concept, reference},
        refusal::Refusal,
        time,
    },
    encounter_package::submit::OPERATION,
};
use serde_json::{Value, json};
use uuid::Uuid;

use super::store::CHART;
use crate::support::Store;

pub fn days(from_now: i64) -> String {
    time::render(Utc::now() + TimeDelta::days(from_now))
}

/// A reference to the record with this number.
pub fn link(kind: &str, number: u16) -> Value {
    reference(kind, CHART.id(number))
}

pub fn amount(value: impl Into<Value>, system: &str, code: &str) -> Value {
    json!({"value": value.into(), "system": system, "code": code})
}

pub fn millilitres(value: impl Into<Value>) -> Value {
    amount(value, "eHealth/ucum/units", "ml")
}

pub struct Package {
    pub store: Store,
    pub content: Value,
}

impl Package {
    pub fn new() -> Self {
        let mut content =
            Chart::new_package(CHART.episode(), CHART.visit(), [0x100, 0x101, 0x102].map(|it| CHART.id(it)));
        for (number, (list, link_field, mut member)) in (0x103..).zip(members()) {
            (member["id"], member[link_field]) = (json!(CHART.id(number)), link("encounter", 0x100));
            content[list] = json!([member]);
        }
        Self { store: Store::of_demo(), content }
    }

    /// Sets the value at `path`, such as `devices[0].name[0].type`.
    pub fn set(&mut self, path: &str, value: Value) -> &mut Self {
        let steps = path.split(['.', '[', ']']).filter(|step| !step.is_empty());
        let place = steps.fold(&mut self.content, |outer, step| match step.parse::<usize>() {
            Ok(index) => &mut outer[index],
            Err(_) => &mut outer[step],
        });
        *place = value;
        self
    }

    pub fn submit(&self) -> Result<Changes, Refusal> {
        self.store.submit(&OPERATION, None, self.content.clone())
    }

    /// A 422 must be about `path`, or about something inside it.
    #[track_caller]
    pub fn assert_refused(&self, status: u16, path: &str, message: &str) {
        let Err(refusal) = self.submit() else { panic!("{path} was accepted") };
        let error = refusal.render();
        assert_eq!((refusal.status(), refusal.summary()), (status, message), "{path}: {error}");
        let entry = error["invalid"][0]["entry"].as_str();
        assert!(status != 422 || entry.unwrap().starts_with(&format!("$.{path}")), "{path}: {error}");
    }
}

#[rustfmt::skip]
fn members() -> [(&'static str, &'static str, Value); 13] {
    let (at, period, doctor) = (days(-1), json!({"start": days(-2), "end": days(-1)}), reference("employee", DOCTOR.employee()));
    let (clinic, division, service) = (reference("legal_entity", CLINIC), reference("division", world::id(0, 0x71)), reference("service", LAB_SERVICE));
    let (condition, observation, device) = (link("condition", 0x21), link("observation", 0x102), link("device", 0x107));
    let strips = concept("device_definition_classification_type", "30221");
    [
        ("diagnostic_reports", "encounter", json!({
            "status": "final", "code": service, "category": [concept("eHealth/diagnostic_report_categories", "laboratory_procedure")], "issued": at,
            "recorded_by": doctor, "primary_source": true, "performer": [{"reference": doctor}], "results_interpreter": {"reference": doctor},
            "effective_date_time": at, "based_on": link("service_request", 0x87), "conclusion": "Норма", "managing_organization": clinic,
            "conclusion_code": concept("eHealth/ICD10_AM/condition_codes", "E11.9"), "specimens": [link("specimen", 0xa8)], "division": division,
            "used_references": [reference("equipment", Uuid::new_v4())],
        })),
        ("procedures", "encounter", json!({
            "status": "completed", "code": reference("service", world::COUNSELLING_SERVICE), "category": concept("eHealth/procedure_categories", "counselling"), "recorded_by": doctor,
            "managing_organization": clinic, "primary_source": true, "performer": [doctor], "performed_date_time": at, "division": division,
            "outcome": concept("eHealth/procedure_outcomes", "default"), "reason_references": [condition], "complication_details": [link("condition", 0x101)],
            "used_codes": [concept("eHealth/assistive_products", "03_05_38")], "note": "Без особливостей",
            "focal_device": {"action": concept("procedure_focal_device_actions", "some_action"), "manipulated": device},
            "paper_referral": {"requester_legal_entity_edrpou": "00000000", "requester_employee_name": "", "service_request_date": "2025-03-01", "note": ""},
        })),
        ("allergy_intolerances", "context", json!({
            "clinical_status": "active", "verification_status": "confirmed", "type": "allergy", "category": "food", "criticality": "low", "asserter": doctor,
            "code": concept("eHealth/allergy_intolerance_codes", "227493005"), "onset_date_time": at, "asserted_date": at, "last_occurrence": at, "primary_source": true,
        })),
        ("immunizations", "context", json!({
            "status": "completed", "not_given": false, "vaccine_code": concept("eHealth/vaccine_codes", "BCG"), "date": at, "primary_source": true, "performer": doctor,
            "manufacturer": "Завод", "lot_number": "7", "expiration_date": days(300), "site": concept("eHealth/immunization_body_sites", "default"),
            "route": concept("eHealth/vaccination_routes", "default"), "dose_quantity": amount(0.5, "eHealth/immunization_dosage_units", "ML"),
            "explanation": {"reasons": [concept("eHealth/reason_explanations", "default")]},
            "vaccination_protocols": [{
                "authority": concept("eHealth/vaccination_authorities", "MoH"), "dose_sequence": 1, "series": "1", "series_doses": 2,
                "target_diseases": [concept("eHealth/vaccination_target_diseases", "Tuberculosis")],
            }],
        })),
        ("devices", "context", json!({
            "status": "active", "name": [{"type": "user_friendly", "value": "Смужки"}], "type": strips, "recorder": doctor, "parent": link("device", 0xa3),
            "identifier": [{"type": concept("external_system", "prozoro"), "value": "UA-1"}], "definition": reference("device_definition", DEVICE_DEFINITION),
            "property": [{"code": concept("device_properties", "default"), "value_integer": 10}], "manufacture_date": at, "expiration_date": days(300),
        })),
        ("risk_assessments", "context", json!({
            "status": "preliminary", "code": concept("eHealth/risk_assesment_codes", "R80"), "method": concept("eHealth/risk_assesment_methods", "deafult_code"),
            "asserted_date": at, "performer": doctor, "basis": {"references": [observation]}, "reason_references": [condition],
            "predictions": [{
                "outcome": concept("eHealth/risk_assessment_outcomes", "default_outcome"), "probability_decimal": 0.2, "relative_risk": 1.5,
                "qualitative_risk": concept("eHealth/risk_assessment_qualitative_risks", "default_qualitative_risk"), "when_period": {"start": days(1), "end": days(9)},
            }],
        })),
        ("medication_statements", "context", json!({
            "status": "active", "medication_code": concept("eHealth/medical_statement_medications", "metformin"), "asserted_date": at, "primary_source": true,
            "asserter": doctor, "based_on": reference("medication_request", Uuid::new_v4()), "effective_period": "Від весни", "dosage": "Двічі на день",
        })),
        ("medication_administrations", "context", json!({
            "status": "completed", "category": concept("eHealth/SNOMED/medication_administration_categories", "409063005"), "performed_date_time": at,
            "medication": reference("medication", Uuid::new_v4()), "performer": doctor, "part_of": [link("procedure", 0x104)], "reason_references": [observation],
            "dosage": [{
                "site": concept("eHealth/SNOMED/anatomical_structure_administration_site_codes", "344001"), "route": concept("eHealth/SNOMED/route_codes", "46713006"),
                "method": concept("eHealth/SNOMED/administration_methods", "419747000"), "dose": millilitres(2),
                "rate_ratio": {"numerator": millilitres(1), "denominator": amount(1, "eHealth/ucum/units", "h")},
            }],
        })),
        ("clinical_impressions", "encounter", json!({
            "status": "completed", "code": concept("eHealth/clinical_impression_patient_categories", "default"), "assessor": doctor, "effective_period": period,
            "previous": link("clinical_impression", 0xa7), "problems": [condition], "findings": [{"item_reference": observation, "basis": "Огляд"}],
            "supporting_info": [link("episode_of_care", 0x10), link("encounter", 0x100)],
        })),
        ("specimens", "context", json!({
            "status": "available", "type": concept("specimen_types", "default"), "condition": concept("specimen_conditions", "default"), "managing_organization": clinic,
            "registered_by": doctor, "parent": [link("specimen", 0xa8)], "request": [link("service_request", 0x80)], "received_time": at,
            "collection": {
                "collector": reference("patient", CHART.patient()), "collected_date_time": at, "quantity": millilitres(4), "procedure": link("procedure", 0x104),
                "method": concept("specimen_collection_methods", "default"), "fasting_status_codeable_concept": concept("fasting_statuses", "default"),
            },
            "container": [{"identifier": "1", "type": concept("specimen_container_types", "default"), "capacity": millilitres(5), "specimen_quantity": millilitres(4)}],
        })),
        ("device_dispenses", "encounter", json!({
            "status": "completed", "primary_source": true, "performer": doctor, "location": division, "when_handed_over": at, "part_of": link("procedure", 0x104),
            "based_on": link("device_request", 0x50), "supporting_info": [device], "details": [{"device_code": strips, "quantity": amount(20, "device_unit", "piece"), "sell_price": 18.65}],
        })),
        ("device_associations", "context", json!({
            "status": "attached", "device": device, "recorded": at, "recorder": doctor, "association_date": "2025-03-01", "body_site": concept("eHealth/body_structures", "head"),
        })),
        ("detected_issues", "encounter", json!({
            "status": "final", "subject": device, "recorder": doctor, "author": doctor, "code": concept("detected_issue_categories", "default"),
            "identified_date_time": at, "implicated": link("device", 0xa3), "based_on": link("detected_issue", 0xab),
        })),
    ]
}
