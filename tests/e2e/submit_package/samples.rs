//! Valid content, typed from the official description.

use super::icpc2;
use crate::support::*;

/// An encounter in the `episode`, with one condition and one observation. Their names begin with `prefix`.
pub fn package(world: &World, prefix: &str, employee: &str) -> Value {
    let [encounter, visit, condition, observation] =
        ["encounter", "visit", "condition", "observation"].map(|it| format!("{prefix} {it}"));
    let (context, employee, began) =
        (world.link("encounter", &encounter), world.link("employee", employee), seconds(-3600));
    json!({
        "encounter": {
            "id": world.id(&encounter), "status": "finished", "period": {"start": began, "end": seconds(-1800)},
            "visit": world.link("visit", &visit), "episode": world.link("episode", "episode"), "performer": employee,
            "class": {"system": "eHealth/encounter_classes", "code": "PHC"}, "type": concept("eHealth/encounter_types", "service_delivery_location"),
            "reasons": [concept("eHealth/ICPC2/reasons", "T01")], "actions": [concept("eHealth/ICPC2/actions", "T45")],
            "diagnoses": [{"condition": world.link("condition", &condition), "role": concept("eHealth/diagnosis_roles", "primary"), "rank": 1}],
        },
        "conditions": [{
            "id": world.id(&condition), "context": context, "code": icpc2("T90"), "clinical_status": "active",
            "verification_status": "confirmed", "onset_date": days(-100), "primary_source": true, "asserter": employee,
        }],
        "observations": [{
            "id": world.id(&observation), "context": context, "status": "valid", "issued": began, "primary_source": true, "performer": employee,
            "categories": [concept("eHealth/observation_categories", "vital_signs")], "code": concept("eHealth/LOINC/observation_codes", "29463-7"),
            "value_quantity": {"value": 70.1, "unit": "kg", "system": "eHealth/ucum/units", "code": "kg"},
        }],
    })
}

pub fn pieces(count: u32) -> Value {
    json!({"value": count, "system": "device_unit", "code": "piece"})
}

/// One member of each other kind, named `new KIND`, with its required fields and no more.
#[rustfmt::skip]
pub fn others(world: &World) -> Value {
    let (encounter, doctor, clinic) = (world.link("encounter", "new encounter"), world.link("employee", "doctor"), world.link("legal_entity", "clinic"));
    let (at, service, amount) = (days(-1), world.link("service", "test"), json!({"value": 5, "system": "eHealth/ucum/units", "code": "ml"}));
    let members = [
        ("diagnostic_reports", "diagnostic_report", json!({"encounter": encounter, "status": "final", "code": service, "category": [concept("eHealth/diagnostic_report_categories", "laboratory_procedure")], "issued": at, "recorded_by": doctor, "primary_source": true, "performer": {"reference": doctor}})),
        ("procedures", "procedure", json!({"encounter": encounter, "status": "completed", "code": service, "category": concept("eHealth/procedure_categories", "default"), "recorded_by": doctor, "managing_organization": clinic, "primary_source": true, "performer": doctor})),
        ("allergy_intolerances", "allergy_intolerance", json!({
            "context": encounter, "clinical_status": "active", "verification_status": "confirmed", "type": "allergy", "category": "food", "criticality": "low",
            "code": concept("eHealth/allergy_intolerance_codes", "227493005"), "onset_date_time": at, "asserted_date": at, "primary_source": true, "asserter": doctor,
        })),
        ("immunizations", "immunization", json!({"context": encounter, "status": "completed", "not_given": false, "vaccine_code": concept("eHealth/vaccine_codes", "BCG"), "date": at, "primary_source": true, "performer": doctor})),
        ("devices", "device", json!({"context": encounter, "status": "active", "name": [{"type": "user_friendly", "value": "Глюкометр"}], "type": world.device_code(), "recorder": doctor})),
        ("risk_assessments", "risk_assessment", json!({"context": encounter, "status": "final", "code": concept("eHealth/risk_assesment_codes", "R80"), "asserted_date": at, "performer": doctor})),
        ("medication_statements", "medication_statement", json!({"context": encounter, "status": "active", "medication_code": concept("eHealth/medical_statement_medications", "metformin"), "asserted_date": at, "primary_source": true, "asserter": doctor})),
        ("medication_administrations", "medication_administration", json!({
            "context": encounter, "status": "completed", "category": concept("eHealth/SNOMED/medication_administration_categories", "409063005"), "medication": world.link("medication", "insulin"), "performed_date_time": at, "performer": doctor, "dosage": [{"text": "4 одиниці"}],
        })),
        ("clinical_impressions", "clinical_impression", json!({"encounter": encounter, "status": "completed", "code": concept("eHealth/clinical_impression_patient_categories", "default"), "assessor": doctor})),
        ("specimens", "specimen", json!({
            "context": encounter, "status": "available", "type": concept("specimen_types", "default"), "managing_organization": clinic, "registered_by": doctor, "collection": {"collector": doctor, "quantity": amount},
            "container": [{"identifier": "1", "type": concept("specimen_container_types", "default"), "capacity": amount, "specimen_quantity": amount}],
        })),
        ("device_dispenses", "device_dispense", json!({
            "encounter": encounter, "status": "completed", "primary_source": true, "performer": doctor, "location": world.link("division", "store"), "when_handed_over": at, "details": [{"quantity": pieces(5)}],
        })),
        ("device_associations", "device_association", json!({"context": encounter, "status": "attached", "device": world.link("device", "new device"), "recorded": at, "recorder": doctor})),
        ("detected_issues", "detected_issue", json!({"encounter": encounter, "status": "final", "subject": world.link("device", "new device"), "recorder": doctor, "author": doctor})),
    ];
    let listed = |(plural, kind, data)| (plural, json!([patched(data, json!({"id": world.id(&format!("new {kind}"))}))]));
    members.into_iter().map(listed).collect()
}
