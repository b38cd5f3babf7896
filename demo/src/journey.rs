//! Valid requests from the sandbox's doctor that create and end records. They depend on no record but those that they
//! name.

use chrono::{TimeDelta, Utc};
use medevents_medical::{
    base::{
        json::{concept, reference},
        time,
    },
    episode::{close::CLOSING_REASONS, create::EPISODE_TYPES},
    registry::systems::{ICPC2, ICPC2_ACTIONS, ICPC2_REASONS, LOINC},
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Chart,
    world::{CLINIC, CLINIC_DIVISION, DOCTOR},
};

pub(super) fn minutes_ago(minutes: i64) -> String {
    time::render(Utc::now() - TimeDelta::minutes(minutes))
}

pub(super) fn doctor() -> Value {
    reference("employee", DOCTOR.employee())
}

impl Chart {
    /// The visit of the first encounter.
    pub fn visit(self) -> Uuid {
        self.id(0x2f)
    }

    pub fn new_episode(id: Uuid) -> Value {
        json!({
            "id": id, "type": {"system": EPISODE_TYPES, "code": "TREATMENT"}, "status": "active", "name": "Спрага і втома",
            "managing_organization": reference("legal_entity", CLINIC), "care_manager": doctor(), "period": {"start": minutes_ago(60)},
        })
    }

    pub fn episode_update() -> Value {
        json!({"name": "Цукровий діабет 2 типу", "care_manager": doctor()})
    }

    pub fn episode_closing() -> Value {
        json!({"period": {"end": minutes_ago(0)}, "status_reason": concept(CLOSING_REASONS, "cured"), "closing_summary": "Скарг немає"})
    }

    pub fn episode_cancellation() -> Value {
        json!({"status_reason": concept("eHealth/cancellation_reasons", "incorrect_patient"), "explanatory_letter": "Відкрито не тому пацієнтові"})
    }

    /// The content of Submit encounter package: an encounter with a diagnosis of diabetes and the patient's weight.
    pub fn new_package(episode: Uuid, visit: Uuid, [encounter, condition, observation]: [Uuid; 3]) -> Value {
        let (context, began) = (reference("encounter", encounter), minutes_ago(30));
        json!({
            "encounter": {
                "id": encounter, "status": "finished", "period": {"start": began, "end": minutes_ago(10)},
                "visit": reference("visit", visit), "episode": reference("episode", episode),
                "class": {"system": "eHealth/encounter_classes", "code": "PHC"}, "type": concept("eHealth/encounter_types", "service_delivery_location"),
                "performer": doctor(), "division": reference("division", CLINIC_DIVISION),
                "reasons": [concept(ICPC2_REASONS, "T01")], "actions": [concept(ICPC2_ACTIONS, "T45")],
                "diagnoses": [{"condition": reference("condition", condition), "role": concept("eHealth/diagnosis_roles", "primary")}],
            },
            "conditions": [{
                "id": condition, "context": context, "code": concept(ICPC2, "T90"), "clinical_status": "active",
                "verification_status": "confirmed", "onset_date": began, "primary_source": true, "asserter": doctor(),
            }],
            "observations": [{
                "id": observation, "context": context, "status": "valid", "issued": began, "primary_source": true, "performer": doctor(),
                "categories": [concept("eHealth/observation_categories", "vital_signs")], "code": concept(LOINC, "29463-7"),
                "value_quantity": {"value": 70.5, "unit": "kg", "system": "eHealth/ucum/units", "code": "kg"},
            }],
        })
    }

    /// The `visit` to send beside a package: the one that its encounter names, lasting as long as the encounter.
    pub fn visit_of(package: &Value) -> Value {
        let encounter = &package["encounter"];
        json!({"id": encounter["visit"]["identifier"]["value"], "period": encounter["period"]})
    }

    /// The content that revokes `shown`, a device request as a GET shows it.
    pub fn revoked_device_request(mut shown: Value) -> Value {
        shown["status"] = json!("revoked");
        shown["status_reason"] = concept("device_request_revoke_reasons", "default");
        shown
    }
}
