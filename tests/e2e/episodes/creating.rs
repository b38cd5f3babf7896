//! Create episode.

use std::sync::Arc;

use reqwest::Method;

use super::*;

/// A valid request, until a test changes something.
struct Case {
    world: World,
    body: Value,
}

impl Case {
    fn new() -> Self {
        Self::on(App::shared())
    }

    fn on(app: Arc<App>) -> Self {
        let world = World::on(app);
        Self { body: new_episode(&world, "new"), world }
    }

    fn submit(&self) -> Answer {
        self.world.doctor().submit(Method::POST, "episodes", &self.body)
    }

    fn assert_nothing_changed(&self) {
        self.world.assert_nothing_changed();
    }

    fn set(&mut self, changes: Value) {
        patch(&mut self.body, changes);
    }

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

const TAKEN: &str = "Episode with such id already exists";
const CLINIC_TYPE: &str =
    "client_id refers to legal entity with type that is not allowed to create medical events transactions";

refusals! { Case;
    scope_missing: 403 NO_SCOPE, |case| case.world.edit("doctor token", json!({"scope": "episode:read"}));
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
fn the_episode_is_stored_with_names_a_history_and_no_diagnoses() {
    let mut case = Case::new();
    case.world.edit("doctor party", json!({"second_name": "Тестович"}));
    case.world.edit("clinic", json!({"public_name": "Клініка на розі"}));
    case.set(json!({"care_manager": {"display_value": "Хтось інший"}}));
    let (job, world) = (case.submit().assert_processed(), &case.world);
    let href = format!("/api/patients/{}/episodes/{}", world.id("patient"), world.id("new"));
    assert_eq!(job["links"], json!([{"entity": "episode", "href": href}]));

    let (shown, user) = (world.doctor().get(&href).data(200), world.id("doctor user"));
    let mut expected = patched(
        case.body.clone(),
        json!({
            "care_manager": {"display_value": "Тест Тестович Тестенко"}, "managing_organization": {"display_value": "Клініка на розі"},
            "current_diagnoses": [], "diagnoses_history": [], "inserted_by": user, "updated_by": user,
        }),
    );
    expected["status_history"] =
        json!([{"status": "active", "status_reason": null, "inserted_at": shown["inserted_at"], "inserted_by": user}]);
    assert_eq!(timeless(shown), expected);
    assert_eq!(world.doctor().get("episodes?status=active").body["paging"]["total_entries"], 2);
    world.user("stranger").get(&href).assert_refused(403, "Access denied");
    assert_eq!((world.texts(), world.events()), (vec![], vec![]));
}

#[test]
fn an_unknown_patient_is_refused_at_once() {
    let case = Case::new();
    let path = format!("/api/patients/{}/episodes", case.world.id("nobody"));
    assert_eq!(
        case.world.doctor().send(Method::POST, &path, &case.body).assert_refused(404, "Patient not found").status,
        404
    );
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

#[test]
fn of_two_patients_that_ask_for_one_id_at_once_one_gets_it() {
    let cases = [Case::new(), Case::new()];
    let id = cases[0].world.id("new");
    let answers = at_once(2, |index| {
        cases[index].world.doctor().submit(
            Method::POST,
            "episodes",
            &patched(cases[index].body.clone(), json!({"id": id})),
        )
    });
    let winner = answers.iter().position(|answer| answer.error().is_null()).unwrap();
    answers[1 - winner].assert_refused(422, TAKEN);
    assert_eq!(cases[winner].world.doctor().get(&format!("episodes/{id}")).status, 200);
}
