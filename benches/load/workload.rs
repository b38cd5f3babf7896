//! Keeps the jobs' workload the same from release to release, although the sandbox's records are made for showing.

use medevents_medical::base::json::walk;
use serde_json::Value;

/// By kind, the fields that a record keeps.
const FIELDS: &[(&str, &str)] = &[
    ("episode_of_care", "id name status period managing_organization current_diagnoses diagnoses_history"),
    ("encounter", "id status period episode performer reasons diagnoses"),
    ("condition", "id context code clinical_status verification_status onset_date primary_source"),
    ("observation", "id context status issued primary_source code value_quantity"),
    ("care_plan", "id status period managing_organization terms_of_service"),
    ("activity", "id care_plan detail"),
    (
        "device_request",
        "id status intent requisition code quantity subject encounter requester requester_legal_entity authored_on occurrence_period",
    ),
    ("composition", "id status date title type category custodian author encounter attester section"),
    ("diagnostic_report", "id status code issued managing_organization"),
    ("service_request", "id status requisition requester_legal_entity permitted_resources"),
];

/// An import entry without what is there only to be shown.
pub fn lean(mut entry: Value) -> Value {
    let kept = FIELDS.iter().find(|(kind, _)| entry["kind"] == *kind);
    if let (Some((_, kept)), Some(fields)) = (kept, entry["data"].as_object_mut()) {
        fields.retain(|name, _| kept.split(' ').any(|field| field == name));
    }
    walk(&mut entry, &mut |value| {
        if let Some(fields) = value.as_object_mut() {
            fields.retain(|name, _| !["display_value", "text"].contains(&name.as_str()));
        }
    });
    entry
}
