//! Checks imported statuses and types against the words that rules know. An unknown word matches none of them, which
//! can let through a request that should be refused.

use anyhow::{Result, ensure};
use chrono::Utc;
use serde_json::Value;

use super::warnings::{advice, quoted};
use crate::{
    base::spelling::{is_among, likely, same_word},
    json::{Shapes, compare::is_empty},
    medical::records::{ENTERED_IN_ERROR, Kind, STATUS_FIELDS, kind},
};

struct Vocabulary {
    kind: &'static str,
    /// The field's path inside `data`. It holds a word or a list of them.
    field: &'static str,
    /// The valid words, separated by spaces.
    known: &'static str,
    /// Those of the valid words that make a rule refuse. A typo in one would switch that rule off.
    guards: &'static str,
}

const fn words(kind: &'static str, field: &'static str, known: &'static str, guards: &'static str) -> Vocabulary {
    Vocabulary { kind, field, known, guards }
}

const VERIFICATION: &str = "VERIFIED NOT_VERIFIED VERIFICATION_NEEDED VERIFICATION_NOT_NEEDED IN_REVIEW CHANGES_NEEDED";
const EMPLOYEE_TYPES: &str = "DOCTOR SPECIALIST ASSISTANT MED_ADMIN MED_COORDINATOR LABORANT RECEPTIONIST PHARMACIST \
    OWNER PHARMACY_OWNER ADMIN HR";
const DEATH_REASONS: &str = "MANUAL_CONFIRMED MANUAL_NOT_CONFIRMED MANUAL_DECEASED MANUAL_NO_DEATH_RECORD MANUAL \
    AUTO_ONLINE AUTO_OFFLINE ONLINE_TRIGGERED INITIAL";
const LEGAL_ENTITY_TYPES: &str = "PRIMARY_CARE OUTPATIENT EMERGENCY MSP MSP_LIMITED MSP_PHARMACY PHARMACY MIS NHS";

const VOCABULARIES: &[Vocabulary] = &[
    words("legal_entity", "type", LEGAL_ENTITY_TYPES, ""),
    words("legal_entity", "status", "ACTIVE SUSPENDED REORGANIZED CLOSED", ""),
    words("division", "status", "ACTIVE INACTIVE", ""),
    words("party", "verification_status", VERIFICATION, "NOT_VERIFIED"),
    words("party", "dracs_death_verification_status", VERIFICATION, "VERIFIED"),
    words("party", "dracs_death_verification_reason", DEATH_REASONS, "MANUAL_CONFIRMED"),
    words("employee", "employee_type", EMPLOYEE_TYPES, ""),
    words("employee", "status", "APPROVED NEW REJECTED DISMISSED STOPPED REORGANIZED", ""),
    words("person", "verification_status", VERIFICATION, "NOT_VERIFIED"),
    words("confidant_relationship", "verification_status", VERIFICATION, "VERIFIED NOT_VERIFIED"),
    words("declaration", "status", "active pending_verification rejected terminated closed", ""),
    words("medical_program", "type", "DEVICE MEDICATION SERVICE", ""),
    words("medical_program", "settings.employee_types_to_create_request", EMPLOYEE_TYPES, ""),
    words("medical_program", "settings.device_request_allowed_code_types", "CLASSIFICATION_TYPE DEVICE_DEFINITION", ""),
    words("episode_of_care", "status", "active closed entered_in_error", ""),
    words("care_plan", "status", "active new draft on_hold completed terminated cancelled entered_in_error", ""),
    words("activity", "detail.kind", "device_request service_request medication_request", ""),
    words("activity", "detail.status", "scheduled in_progress completed cancelled", ""),
    words("service_request", "status", "active in_progress completed recalled entered_in_error", ""),
    words("device_request", "status", "active completed draft on_hold revoked entered_in_error", "active completed"),
    words("diagnostic_report", "status", "final entered_in_error", ""),
];

/// Warns of unknown words. Fails on a typo that would switch a rule off.
pub fn check(kind: &str, data: &Value, doubts: &mut Vec<String>) -> Result<()> {
    if Kind::named(kind).is_some() {
        for field in STATUS_FIELDS {
            refuse_slip(field, data[field].text(), &[ENTERED_IN_ERROR], &[ENTERED_IN_ERROR])?;
        }
    }
    for Vocabulary { field, known, guards, .. } in VOCABULARIES.iter().filter(|vocabulary| vocabulary.kind == kind) {
        let given = field.split('.').fold(data, |outer, name| &outer[name]).one_or_many();
        let [known, guards] = [known, guards].map(|words| Vec::from_iter(words.split_whitespace()));
        for word in given.iter().filter_map(Value::as_str).filter(|word| !is_among(word, &known)) {
            refuse_slip(field, word, &known, &guards)?;
            doubts.push(format!("data.{field}: {} is unknown; {}", quoted(word), advice(word, &known)));
        }
    }
    check_reference_types(kind, data, doubts)
}

fn refuse_slip(field: &str, word: &str, known: &[&str], guards: &[&str]) -> Result<()> {
    // By edit distance, `UNVERIFIED` is nearest to its opposite, `VERIFIED`.
    let spelled = if same_word(word, "UNVERIFIED") { "NOT_VERIFIED" } else { word };
    let guard =
        likely(spelled, known.iter().copied()).filter(|meant| guards.contains(meant) && !same_word(meant, word));
    ensure!(
        guard.is_none(),
        "data.{field}: {} is unknown, and would switch a rule off; did you mean {:?}?",
        quoted(word),
        guard.unwrap_or_default()
    );
    Ok(())
}

/// Warns of a likely typo in a reference's type, because rules ignore a reference whose type they do not know.
fn check_reference_types(kind: &str, data: &Value, doubts: &mut Vec<String>) -> Result<()> {
    const OTHER_TYPES: [&str; 8] = [
        "episode",
        "patient",
        "person",
        "employee",
        "legal_entity",
        "forbidden_group",
        "diagnoses_group",
        "service_group",
    ];
    let known = Vec::from_iter(kind::ALL.iter().map(|kind| kind.name).chain(OTHER_TYPES));
    for field in ["granted_to", "granted_resources", "permitted_resources", "based_on"] {
        for given in data[field].one_or_many().iter().map(Value::ref_type).filter(|given| !is_among(given, &known)) {
            doubts.extend(
                likely(given, known.iter().copied()).map(|meant| {
                    format!("data.{field}: the type {} is unknown; did you mean {meant:?}?", quoted(given))
                }),
            );
        }
    }
    if kind == "approval" { check_approval(data, &known) } else { Ok(()) }
}

/// Fails if a field that is meant to narrow or end an approval would be ignored, which would leave too much open.
fn check_approval(data: &Value, types: &[&str]) -> Result<()> {
    for (field, given) in ["reason", "child_resource"].map(|field| (field, &data[field])) {
        refuse_slip(field, given.ref_type(), types, types)?;
        let is_readable = given.ref_id().is_some() && is_among(given.ref_type(), types);
        ensure!(is_readable || is_empty(given), "data.{field}: must be one reference, with a known type and a UUID");
    }
    let is_over = is_among(data["status"].text(), &["cancelled", "canceled", "expired", "inactive", "revoked"]);
    ensure!(
        !(is_over && data["expires_at"].moment().is_some_and(|end| end > Utc::now())),
        "data.status: is ignored, and the approval would hold; give the time when it ended in expires_at"
    );
    Ok(())
}
