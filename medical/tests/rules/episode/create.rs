//! Create episode.

use crate::{
    fixtures::{episodes::*, new_episode::*},
    support::*,
};

impl Case {
    fn of_type(&mut self, code: &str) {
        self.set(json!({"type": {"code": code}}));
    }

    fn managed_by(&mut self, clinic: &str, employee_type: &str) {
        self.world.hire("manager", clinic, employee_type);
        self.set(json!({"care_manager": self.world.link("employee", "manager")}));
    }

    fn organization_codings(&mut self, codings: Value) {
        self.set(json!({"managing_organization": {"identifier": {"type": {"coding": codings}}}}));
    }
}

const CLINIC_TYPE: &str =
    "client_id refers to legal entity with type that is not allowed to create medical events transactions";

refusals! { Case;
    party_not_verified: 403 "Access denied. Party is not verified", |case| case.world.edit("doctor party", json!({"verification_status": "NOT_VERIFIED"}));
    legal_entity_closed: 409 "client_id refers to legal entity that is not active", |case| case.world.edit("clinic", json!({"status": "CLOSED"}));
    legal_entity_of_other_type: 409 CLINIC_TYPE, |case| case.world.edit("clinic", json!({"type": "PHARMACY"}));
    patient_inactive: 409 "Patient is not active", |case| case.world.edit("patient", json!({"status": "inactive"}));
    id_taken: 422 TAKEN, |case| case.set(json!({"id": case.world.id("episode")}));
    id_taken_by_another_patient: 422 TAKEN, |case| {
        case.world.move_to_other_patient("episode");
        case.set(json!({"id": case.world.id("episode")}));
    };
    id_that_imported_encounters_lie_in: 422 TAKEN, |case| case.world.edit("encounter", json!({"episode": case.world.link("episode", "new")}));
    id_of_the_patient: 422 TAKEN, |case| case.set(json!({"id": case.world.id("patient")}));
    name_missing: 422 "required property name was not present", |case| case.set(json!({"name": null}));
    name_empty: 422 EMPTY_NAME, |case| case.set(json!({"name": ""}));
    unknown_field: 422 "schema does not allow additional properties", |case| case.set(json!({"current_diagnoses": [{}]}));
    status_closed: 422 ENUM, |case| case.set(json!({"status": "closed"}));
    type_unknown: 422 ENUM, |case| case.of_type("HEALING");
    type_of_other_system: 422 ENUM, |case| case.set(json!({"type": {"system": "eHealth/encounter_types"}}));
    type_not_for_the_legal_entity: 409 "Episode type REHAB is forbidden for your legal entity type", |case| {
        case.managed_by("clinic", "SPECIALIST");
        case.of_type("REHAB");
    };
    legal_entity_with_no_types: 409 "Episode type TREATMENT is forbidden for your legal entity type", |case| case.world.edit("clinic", json!({"type": "EMERGENCY"}));
    type_not_for_the_manager: 409 "Episode type TREATMENT is forbidden for your employee type", |case| case.managed_by("clinic", "ASSISTANT");
    organization_of_other_kind: 422 "Only legal_entity could be submitted as a managing_organization", |case| case.set(json!({"managing_organization": case.world.link("division", "clinic")}));
    organization_foreign: 422 FOREIGN_ORGANIZATION, |case| case.set(json!({"managing_organization": case.world.link("legal_entity", "other clinic")}));
    organization_with_two_codings: 422 "Only one item is allowed in \"coding\" array", |case| case.organization_codings(json!(vec![json!({"system": "eHealth/resources", "code": "legal_entity"}); 2]));
    organization_of_other_system: 422 "Submitted system is not allowed for this field", |case| case.organization_codings(json!([{"system": "other", "code": "legal_entity"}]));
    start_in_future: 422 "Start date of episode must be in past", |case| case.set(json!({"period": {"start": days(1)}}));
    end_given: 422 "End date of episode could not be submitted on creation", |case| case.set(json!({"period": {"end": days(-1)}}));
    manager_unknown: 422 "Employee with such ID is not found", |case| case.set(json!({"care_manager": case.world.link("employee", "nobody")}));
    manager_of_other_type: 409 MANAGER_TYPE, |case| case.managed_by("clinic", "MED_ADMIN");
    manager_dismissed: 409 MANAGER_INACTIVE, |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));
    manager_of_other_clinic: 409 MANAGER_FOREIGN, |case| case.managed_by("other clinic", "DOCTOR");
    employment_ended: 403 "Access denied", |case| {
        case.managed_by("clinic", "DOCTOR");
        case.world.edit("doctor", json!({"is_active": false}));
    };
}

acceptances! { Case;
    managed_by_a_colleague: |case| case.managed_by("clinic", "DOCTOR");
    prevention_by_an_assistant: |case| {
        case.managed_by("clinic", "ASSISTANT");
        case.of_type("PREVENTION");
    };
    diagnostics_by_a_coordinator: |case| {
        case.world.edit("clinic", json!({"type": "OUTPATIENT"}));
        case.managed_by("clinic", "MED_COORDINATOR");
        case.of_type("DG");
    };
    clock_a_little_fast: |case| case.set(json!({"period": {"start": seconds(50)}}));
    empty_texts_and_a_null_end: |case| {
        case.body["period"]["end"] = Value::Null;
        case.set(json!({"care_manager": {"identifier": {"type": {"text": ""}}}, "managing_organization": {"identifier": {"type": {"text": ""}}}}));
    };
    preperson: |case| case.world.edit("patient", json!({"preperson": true}));
}

#[test]
fn an_imported_configuration_replaces_one_row_of_a_table() {
    let mut case = Case::on(App::with(&[]));
    let row = |name, of_type| json!({"name": name, "for": {"type": of_type}, "value": ["REHAB"]});
    case.world.add("configuration", "for clinics", row("LEGAL_ENTITY_EPISODE_TYPES", "primary care"));
    case.submit().assert_refused(409, "Episode type TREATMENT is forbidden for your legal entity type");
    case.of_type("REHAB");
    case.submit().assert_refused(409, "Episode type REHAB is forbidden for your employee type");
    case.world.add("configuration", "for doctors", row("EMPLOYEE_EPISODE_TYPES", "DOCTOR"));
    case.submit().assert_processed();
}
