//! One record of each kind that a package may hold and the common chart lacks. Only the first patient has them.

use medevents_medical::base::json::concept;
use serde_json::json;

use crate::{
    parts::{
        bare, clinic, diagnostic_service, doctor, entered, entered_by_doctor, joined, millilitres, on, pieces, shown,
        test_strips,
    },
    records::{Kinded, REQUEST_WITHOUT_QUANTITY, RecordsOf},
    world::CLINIC_DIVISION,
};

/// The encounter at which devices were handed over.
pub const HANDOVER: u16 = 0x28;
const FIRST_NUMBER: u16 = 0xa0;
const DEVICE_NUMBER: u16 = 0xa3;

/// The records, in the first encounter. The dispense has a later one, since its request was written after the first.
pub fn of(records: RecordsOf) -> Vec<Kinded> {
    let complete = |((kind, fields), number): (Kinded, u16)| {
        let names_encounter = ["procedure", "clinical_impression", "device_dispense", "detected_issue"].contains(&kind);
        let link = if names_encounter { "encounter" } else { "context" };
        let (encounter, day) = if kind == "device_dispense" { (HANDOVER, 12) } else { (0x20, 10) };
        let is_bare = ["clinical_impression", "medication_statement", "risk_assessment"].contains(&kind);
        let encounter = if is_bare { bare(records.encounter(encounter)) } else { records.encounter(encounter) };
        let record = joined(json!({"id": records.id(number), link: encounter}), fields);
        let says_by_whom = ["specimen", "device_dispense"].contains(&kind);
        (kind, if says_by_whom { entered_by_doctor(day, record) } else { entered(day, record) })
    };
    let handover = ("encounter", entered(12, records.held(HANDOVER, "intervention", 12)));
    own_fields(records).into_iter().zip(FIRST_NUMBER..).map(complete).chain([handover]).collect()
}

#[rustfmt::skip]
fn own_fields(records: RecordsOf) -> [Kinded; 12] {
    let (at, device) = (on(10), shown("device", records.id(DEVICE_NUMBER), "Тест-смужки"));
    [
        ("procedure", json!({
            "status": "completed", "code": diagnostic_service(), "category": concept("eHealth/procedure_categories", "diagnostic_procedure"),
            "performed_date_time": at, "recorded_by": doctor(), "primary_source": true, "performer": bare(doctor()), "managing_organization": clinic(),
        })),
        ("allergy_intolerance", json!({
            "clinical_status": "active", "verification_status": "confirmed", "type": "allergy", "category": "food", "criticality": "low",
            "code": concept("eHealth/allergy_intolerance_codes", "227493005"), "onset_date_time": at, "asserted_date": at, "primary_source": true,
            "asserter": bare(doctor()),
        })),
        ("immunization", json!({
            "status": "completed", "not_given": false, "vaccine_code": concept("eHealth/vaccine_codes", "HepAHepB"), "date": at, "primary_source": true,
            "performer": bare(doctor()),
        })),
        ("device", json!({
            "status": "active", "name": [{"type": "user_friendly", "value": "Тест-смужки"}], "recorder": doctor(),
            "type": concept("device_definition_classification_type", "30221"),
        })),
        ("risk_assessment", json!({
            "status": "final", "code": concept("eHealth/risk_assesment_codes", "T90"), "asserted_date": at, "performer": bare(doctor()),
        })),
        ("medication_statement", json!({
            "status": "active", "medication_code": concept("eHealth/medical_statement_medications", "metformin"), "asserted_date": at, "primary_source": true,
            "asserter": bare(doctor()),
        })),
        ("medication_administration", json!({
            "status": "completed", "category": concept("eHealth/SNOMED/medication_administration_categories", "409063005"),
            "medication": shown("medication", records.id(0xb0), "Інсулін"), "dosage": [{"text": "4 одиниці"}],
            "performed_date_time": at, "performer": doctor(), "managing_organization": clinic(),
        })),
        ("clinical_impression", json!({
            "status": "completed", "code": concept("eHealth/clinical_impression_patient_categories", "insulin_1"),
            "effective_date_time": at, "assessor": doctor(),
        })),
        ("specimen", json!({
            "status": "available", "type": concept("specimen_types", "default"), "accession_identifier": records.number(0xa8).to_uppercase(),
            "subject": records.patient(), "registered_by": doctor(), "managing_organization": clinic(),
            "collection": {"collector": doctor(), "collected_date_time": at, "quantity": millilitres(4)},
            "container": [{"identifier": "1", "type": concept("specimen_container_types", "default"), "capacity": millilitres(5), "specimen_quantity": millilitres(4)}],
        })),
        ("device_dispense", json!({
            "status": "completed", "subject": records.patient(), "primary_source": true, "performer": doctor(), "when_handed_over": on(12),
            "location": shown("division", CLINIC_DIVISION, "Перше відділення"),
            "based_on": shown("device_request", records.id(REQUEST_WITHOUT_QUANTITY), "Призначення"),
            "details": [{"device_code": test_strips(), "quantity": joined(pieces(50), json!({"unit": "шт"}))}],
        })),
        ("device_association", json!({"status": "attached", "device": device, "recorded": at, "recorder": doctor()})),
        ("detected_issue", json!({"status": "final", "subject": device, "identified_date_time": at, "recorder": doctor(), "author": doctor()})),
    ]
}
