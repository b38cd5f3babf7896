//! Checks imported statuses and types against the words that rules know. An unknown word matches none of them, which
//! can let through a request that should be refused.

use Words::*;
use anyhow::{Result, bail, ensure};
use medevents_medical::{
    base::{
        json::{Shapes, is_nothing},
        spelling::{is_among, likely, same_word, word},
        words::{EMPLOYEE_TYPES, LEGAL_ENTITY_TYPES},
    },
    records::{ENTERED_IN_ERROR, Kind, STATUS_FIELDS, key_of, kind, statuses_of},
    registry::VERIFICATION_STATUSES,
};
use serde_json::Value;

use super::remarks::{advice, quoted};

/// The words that a field may have, separated by spaces.
#[derive(Clone, Copy)]
pub enum Words {
    Only(&'static str),
    /// Any code of an official dictionary that we do not hold. Rules know these.
    Any(&'static str),
}

const DEATH_REASONS: &str = "MANUAL_CONFIRMED MANUAL_COMFIRMED MANUAL_DECEASED MANUAL_NOT_CONFIRMED MANUAL_NO_DEATH_RECORD \
    MANUAL AUTO_ONLINE AUTO_OFFLINE AUTO_DATA_ABSENT ONLINE_TRIGGERED INITIAL";
const TERMS_OF_SERVICE: &str = "INPATIENT OUTPATIENT FIELD";
const CLINICAL_STATUSES: &str = "active recurrence relapse inactive remission resolved finished entered_in_error";

/// A kind, the path of a field in `data`, and its words. A path that meets a list goes into every item.
const FIELDS: &[(&str, &str, Words)] = &[
    ("legal_entity", "type", Only(LEGAL_ENTITY_TYPES)),
    ("legal_entity", "status", Only("ACTIVE SUSPENDED REORGANIZED CLOSED")),
    ("division", "status", Only("ACTIVE INACTIVE")),
    ("service", "category", Any("counselling")),
    ("party", "verification_status", Only(VERIFICATION_STATUSES)),
    ("party", "dracs_death_verification_status", Only(VERIFICATION_STATUSES)),
    ("party", "dracs_death_verification_reason", Only(DEATH_REASONS)),
    ("employee", "employee_type", Only(EMPLOYEE_TYPES)),
    ("employee", "status", Only("APPROVED NEW REJECTED DISMISSED STOPPED REORGANIZED ENTERED_IN_ERROR")),
    ("employee_role", "status", Only("ACTIVE INACTIVE")),
    ("employee_role", "providing_condition", Only(TERMS_OF_SERVICE)),
    ("person", "verification_status", Only(VERIFICATION_STATUSES)),
    ("person", "documents.type", Any("")),
    ("confidant_relationship", "verification_status", Only(VERIFICATION_STATUSES)),
    ("confidant_relationship", "verification_reason", Any("MANUAL_CREATED_BY_DOCTOR")),
    ("declaration", "status", Only("active pending_verification rejected terminated closed")),
    ("medical_program", "type", Only("DEVICE MEDICATION SERVICE")),
    ("medical_program", "settings.employee_types_to_create_request", Only(EMPLOYEE_TYPES)),
    ("medical_program", "settings.device_request_allowed_code_types", Only("CLASSIFICATION_TYPE DEVICE_DEFINITION")),
    ("medical_program", "settings.speciality_types_allowed", Any("")),
    ("medical_program", "settings.speciality_types_request_allowed", Any("")),
    ("medical_program", "settings.providing_conditions_allowed", Only(TERMS_OF_SERVICE)),
    ("medical_program", "settings.patient_categories_allowed", Any("")),
    ("program_device", "reimbursement.type", Only("FIXED PERCENTAGE")),
    ("condition", "clinical_status", Only(CLINICAL_STATUSES)),
    ("allergy_intolerance", "clinical_status", Only(CLINICAL_STATUSES)),
    ("encounter", "diagnoses.role.coding.code", Any("primary")),
    ("care_plan", "terms_of_service.coding.code", Only(TERMS_OF_SERVICE)),
    ("activity", "detail.kind", Only("device_request service_request medication_request")),
    ("device_request", "intent", Any("order")),
];

pub fn check(kind: &str, data: &Value) -> Result<()> {
    for (_, path, words) in FIELDS.iter().filter(|(of, ..)| *of == kind) {
        at(data, path).into_iter().try_for_each(|given| words.check(&format!("data.{path}"), given))?;
    }
    match Kind::named(kind) {
        Some(kind) => statuses(kind, data).and_then(|()| reference_types(data)),
        None if kind == "approval" => reference_types(data).and_then(|()| approval(data)),
        None if kind == "employee" => specialities(&data["speciality"]),
        None => Ok(()),
    }
}

impl Words {
    pub fn check(self, path: &str, given: &Value) -> Result<()> {
        let (Only(known) | Any(known)) = self;
        let (text, known) = (given.text(), Vec::from_iter(known.split_whitespace()));
        ensure!(given.is_string(), "{path}: a string is required");
        match self {
            Only(_) => one_of(path, text, &known),
            Any(_) if likely(text, known.iter().copied()).is_some() => one_of(path, text, &known),
            Any(_) => {
                let is_code = word(text).bytes().all(|sign| sign.is_ascii_alphanumeric() || b"_./".contains(&sign));
                ensure!(
                    is_code,
                    "{path}: {} is not a code; give the dictionary's code, and not its description",
                    quoted(text)
                );
                Ok(())
            }
        }
    }
}

fn one_of(path: &str, given: &str, known: &[&str]) -> Result<()> {
    ensure!(is_among(given, known), "{path}: {} is unknown; {}", quoted(given), advice(given, known));
    Ok(())
}

/// The values at a path that are not empty.
fn at<'a>(data: &'a Value, path: &str) -> Vec<&'a Value> {
    let step = |outer: Vec<&'a Value>, name| outer.into_iter().flat_map(|it| it[name].one_or_many()).collect();
    path.split('.').fold(vec![data], step).into_iter().filter(|value| !is_nothing(value)).collect()
}

fn statuses(kind: &Kind, data: &Value) -> Result<()> {
    let own = if kind == kind::ACTIVITY { "detail.status" } else { kind.status_field };
    let known = Vec::from_iter(statuses_of(kind.name).split(' ').chain([ENTERED_IN_ERROR]));
    at(data, own).into_iter().try_for_each(|given| one_of(&format!("data.{own}"), given.text(), &known))?;
    // In the other fields rules know only this one word.
    let others = STATUS_FIELDS.into_iter().filter(|field| *field != own && data[field].is_string());
    others.into_iter().try_for_each(|field| Any(ENTERED_IN_ERROR).check(&format!("data.{field}"), &data[field]))
}

fn specialities(given: &Value) -> Result<()> {
    for entry in given.one_or_many() {
        Any("").check("data.speciality", entry.get("speciality").unwrap_or(entry))?;
        let flag = &entry["speciality_officio"];
        let spelled = flag.as_str().map_or_else(|| flag.to_string(), str::to_owned);
        ensure!(
            is_among(&spelled, &["null", "true", "false", "1", "0"]),
            "data.speciality.speciality_officio: expected true or false"
        );
    }
    Ok(())
}

/// Rules ignore a reference whose type they do not know.
fn reference_types(data: &Value) -> Result<()> {
    // A record may also be based on what other services keep.
    let kept_elsewhere = ["medication_request", "medication_request_request"];
    let known = Vec::from_iter(kind::grantable().into_iter().chain(kept_elsewhere));
    for field in ["granted_resources", "permitted_resources", "based_on"] {
        let types = data[field].one_or_many().iter().map(Value::ref_type).filter(|given| !given.is_empty());
        types.into_iter().try_for_each(|given| one_of(&format!("data.{field}"), given, &known))?;
    }
    Ok(())
}

/// A field that is meant to narrow an approval must not be ignored, which would leave too much open.
fn approval(data: &Value) -> Result<()> {
    one_of("data.granted_to", data["granted_to"].ref_type(), &["employee", "legal_entity"])?;
    ensure!(
        !(same_word(data["status"].text(), "new") && data["is_verified"] == true),
        "data.status: a new approval cannot be verified"
    );
    let known = kind::grantable();
    for (field, given) in ["reason", "child_resource"].map(|field| (field, &data[field])) {
        if !is_nothing(given) && key_of(given).is_none() {
            bail!("data.{field}: must be one reference, to a record, with its type and its UUID");
        }
    }
    let types = data["granted_resource_types"].one_or_many().iter();
    types.into_iter().try_for_each(|given| one_of("data.granted_resource_types", given.code(), &known))
}
