//! The small values that the sandbox's records are made of.

use medevents_medical::{
    base::json::concept,
    registry::systems::{ICD10_AM, ICPC2},
};
use serde_json::{Value, json};

use crate::world::{CLINIC, CLINIC_NAME, DIAGNOSTIC_SERVICE, DOCTOR};

pub(super) use medevents_medical::base::json::displayed_reference as shown;

/// A time on this day of March 2025. The date is fixed so that a record is the same at every start.
pub fn on(day: u8) -> String {
    format!("2025-03-{day:02}T09:00:00.000Z")
}

/// A reference without its `display_value`, for the places where the official shape has none.
pub fn bare(shown: Value) -> Value {
    json!({"identifier": shown["identifier"]})
}

pub fn doctor() -> Value {
    shown("employee", DOCTOR.employee(), format!("{} {}", DOCTOR.first_name, DOCTOR.last_name))
}

pub fn clinic() -> Value {
    shown("legal_entity", CLINIC, CLINIC_NAME)
}

pub fn diagnostic_service() -> Value {
    shown("service", DIAGNOSTIC_SERVICE, "Електрокардіографія")
}

/// A diagnosis in primary care, which must be in ICPC-2. Programs and care plans go by ICD-10.
pub fn diagnosed(icd10: &str, icpc2: &str) -> Value {
    json!({"coding": [{"system": ICD10_AM, "code": icd10}, {"system": ICPC2, "code": icpc2}]})
}

pub fn test_strips() -> Value {
    concept("device_definition_classification_type", "30221")
}

pub fn pieces(count: u32) -> Value {
    json!({"value": count, "system": "device_unit", "code": "piece"})
}

/// The record with `inserted_at` and `updated_at` set to this day.
pub fn entered(day: u8, record: Value) -> Value {
    joined(record, json!({"inserted_at": on(day), "updated_at": on(day)}))
}

/// As [`entered`], with the doctor as `inserted_by` and `updated_by`, for the kinds whose official shape has those.
pub fn entered_by_doctor(day: u8, record: Value) -> Value {
    joined(entered(day, record), json!({"inserted_by": DOCTOR.user(), "updated_by": DOCTOR.user()}))
}

/// Merges two objects. Where both have a field, that of `over` wins.
pub fn joined(mut under: Value, over: Value) -> Value {
    if let (Some(fields), Value::Object(more)) = (under.as_object_mut(), over) {
        fields.extend(more);
    }
    under
}

pub fn millilitres(count: u32) -> Value {
    json!({"value": count, "system": "eHealth/ucum/units", "code": "ml", "unit": "мл"})
}
