//! Authorisation, the patient, the schema, and every validation but the program's and the parameters'.

use chrono::TimeDelta;

use super::{Case, ENUM, pieces};

use crate::support::*;

const ONE_CODE: &str =
    "One and only one key is allowed from the list: [code, code_reference], but the following are present: ";
const OUTSIDE_PLAN: &str = "Occurrence period must be within the care plan activity period";
const OTHER_UNITS: &str = "Quantity must be given in the units of the care plan activity";
const UNUSABLE_METHOD: &str = "Authentication method doesn't exist, is inactive or does not belong to this person";

fn out_of_range() -> String {
    let today = day(0);
    format!("Authored on date must be in range of {today} and {}", today - TimeDelta::days(3))
}

fn other_device() -> Value {
    concept("device_definition_classification_type", "40000")
}

impl Case {
    fn citing(&mut self, field: &str, kind: &str, data: Value) {
        self.world.add_record(kind, "cited", data);
        self.refer(field, kind, "cited");
    }

    fn informing(&mut self, method: &str) -> &mut Self {
        self.set(json!({"inform_with": self.world.id(method)}))
    }
}

refusals! { Case;
    party_not_verified: 403 "Access denied. Party is not verified", |case| case.edit("doctor party", json!({"verification_status": "NOT_VERIFIED", "updated_at": days(-30)[..10]}));
    party_deceased: 403 "Access denied. Party is deceased", |case| case.edit("doctor party", json!({"dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_CONFIRMED"}));
    signed_by_someone_else: 422 "Does not match the signer drfo", |case| case.signer = "stranger";
    signed_by_the_user_for_another_requester: 422 "Does not match the signer drfo", |case| case.refer("requester", "employee", "stranger");

    patient_inactive: 409 "Patient is not active", |case| case.edit("patient", json!({"status": "inactive"}));
    patient_not_verified: 409 "Patient is not verified", |case| case.edit("patient", json!({"verification_status": "NOT_VERIFIED"}));
    preperson_under_a_program: 409 "Forbidden to create device request for preperson", |case| case.under_program().edit("patient", json!({"preperson": true}));

    requester_is_not_the_user: 422 "User is not allowed to create device request for the requester", |case| case.refer("requester", "employee", "stranger").signer = "stranger";
    requester_unknown: 422 "User is not allowed to create device request for the requester", |case| case.refer("requester", "employee", "nobody");
    requester_dismissed: 422 "Employee is not active", |case| case.edit("doctor", json!({"status": "DISMISSED"}));
    requester_inactive: 422 "Employee is not active", |case| case.edit("doctor", json!({"is_active": false}));
    based_on_one_reference: 422 "expected a minimum of 2 items but got 1", |case| case.set(json!({"based_on": [case.world.link("care_plan", "plan")]}));
    based_on_two_plans: 422 ENUM, |case| case.set(json!({"based_on": [case.world.link("care_plan", "plan"), case.world.link("care_plan", "plan")]}));
    plan_of_another_patient: 422 "Care plan with such id is not found", |case| case.under_plan().world.move_to_other_patient("plan");
    plan_completed: 422 "Care plan is not active", |case| case.under_plan().edit("plan", json!({"status": "completed"}));
    plan_over: 422 "Care plan is not active", |case| case.under_plan().edit("plan", json!({"period": {"end": days(-1)}}));
    plan_not_begun: 422 "Care plan is not active", |case| case.under_plan().edit("plan", json!({"period": {"start": days(1)}}));
    activity_of_another_plan: 422 "Activity not found", |case| { let other = case.world.link("care_plan", "other"); case.under_plan().edit("activity", json!({"care_plan": other})) };
    activity_of_other_kind: 422 "Invalid activity kind", |case| case.with_activity(json!({"kind": "service_request"}));
    activity_completed: 422 "Invalid activity status", |case| case.with_activity(json!({"status": "completed"}));
    activity_for_another_type: 422 "Device does not match the care plan activity", |case| case.with_activity(json!({"product_codeable_concept": other_device()}));
    activity_for_another_definition: 422 "Device does not match the care plan activity", |case| { let other = case.world.link("device_definition", "other"); case.by_reference().with_activity(json!({"product_reference": other})) };
    activity_without_the_program: 422 "Medical program does not match the care plan activity", |case| case.under_plan().under_program();
    request_without_the_program: 422 "Medical program does not match the care plan activity", |case| case.under_program().under_plan().set(json!({"program": null}));
    activity_needs_a_quantity: 422 OTHER_UNITS, |case| case.under_plan().set(json!({"quantity": null}));
    activity_in_other_units: 422 OTHER_UNITS, |case| case.with_activity(json!({"quantity": {"code": "box"}}));
    more_than_remains: 422 "Quantity exceeds the remaining quantity of the care plan activity", |case| case.with_activity(json!({"remaining_quantity": pieces(99)}));
    outlasts_the_plan: 422 OUTSIDE_PLAN, |case| case.under_plan().edit("plan", json!({"period": {"end": days(19)}}));
    precedes_the_activity: 422 OUTSIDE_PLAN, |case| case.with_activity(json!({"scheduled_period": {"start": days(1)}}));

    intent_missing: 422 "required property intent was not present", |case| case.set(json!({"intent": null}));
    intent_unknown: 422 ENUM, |case| case.set(json!({"intent": "wish"}));
    plan_intent_under_a_program: 409 "Plan can't be qualified", |case| case.under_program().set(json!({"intent": "plan"}));

    no_code: 422 &format!("{ONE_CODE}[]."), |case| case.set(json!({"code": null}));
    both_codes: 422 &format!("{ONE_CODE}[code, code_reference]."), |case| case.by_reference().set(json!({"code": other_device()}));
    code_unknown: 422 ENUM, |case| case.set(json!({"code": concept("device_definition_classification_type", "0")}));
    code_of_other_system: 422 ENUM, |case| case.set(json!({"code": concept("device_unit", "piece")}));
    definition_unknown: 422 "Device definition not found", |case| case.by_reference().refer("code_reference", "device_definition", "other");
    definition_inactive: 422 "Device definition not found", |case| case.by_reference().edit("definition", json!({"is_active": false}));
    no_active_definition_of_the_type: 422 "No active device_definitions with the same type", |case| case.under_program().edit("definition", json!({"is_active": false}));

    program_needs_a_quantity: 422 "required property quantity was not present", |case| case.under_program().set(json!({"quantity": null}));
    quantity_of_other_system: 422 ENUM, |case| case.set(json!({"quantity": {"system": "ucum"}}));
    quantity_in_unknown_unit: 422 ENUM, |case| case.set(json!({"quantity": {"code": "barrel"}}));
    quantity_with_a_fraction: 422 "Value should be an integer", |case| case.set(json!({"quantity": {"value": 1.5}}));
    quantity_as_text: 422 "Value should be an integer", |case| case.set(json!({"quantity": {"value": "5"}}));
    quantity_of_zero: 422 "must be greater than 0", |case| case.set(json!({"quantity": {"value": 0}}));

    encounter_of_another_patient: 422 "Encounter with such id is not found", |case| case.world.move_to_other_patient("encounter");
    encounter_in_error: 422 "Encounter in \"entered_in_error\" status can not be referenced", |case| case.edit("encounter", json!({"status": "entered_in_error"}));
    encounter_of_another_doctor: 422 "Requester doesn't match with encounter performer", |case| case.edit("encounter", json!({"performer": case.world.link("employee", "stranger")}));

    authored_in_the_future: 422 &out_of_range(), |case| case.set(json!({"authored_on": seconds(600)}));
    authored_too_long_ago: 422 &out_of_range(), |case| case.set(json!({"authored_on": days(-4)}));
    authored_on_no_real_day: 422 "expected \"2026-02-30T10:00:00Z\" to be an existing date-time", |case| case.set(json!({"authored_on": "2026-02-30T10:00:00Z"}));
    authored_before_the_encounter_date: 422 "Authored on date must be greater or equal to Encounter start date", |case| case.edit("encounter", json!({"period": null, "date": days(0)}));
    authored_before_the_encounter_period: 422 "Authored on date must be greater than or equal to Encounter period start", |case| case.edit("encounter", json!({"period": {"start": days(0)}}));

    occurrence_without_an_end: 422 "required property end was not present", |case| case.set(json!({"occurrence_period": {"end": null}}));
    occurrence_before_authoring: 422 "Occurrence start date must be greater than or equal to authored on date", |case| case.set(json!({"occurrence_period": {"start": days(-1)}}));
    occurrence_of_no_length: 422 "End date must be greater than start date", |case| case.set(json!({"occurrence_period": {"end": case.request["occurrence_period"]["start"]}}));

    reason_of_other_type: 422 ENUM, |case| case.refer("reason", "encounter", "encounter");
    reason_condition_unknown: 422 "Condition with such id is not found", |case| case.refer("reason", "condition", "other");
    reason_observation_unknown: 422 "Observation with such id is not found", |case| case.refer("reason", "observation", "condition");
    reason_report_unknown: 422 "Diagnostic report with such id is not found", |case| case.refer("reason", "diagnostic_report", "other");
    reason_condition_in_error: 422 "Condition in \"entered_in_error\" status can not be referenced", |case| case.citing("reason", "condition", json!({"verification_status": "entered_in_error"}));
    reason_report_in_error: 422 "Diagnostic report in \"entered_in_error\" status can not be referenced", |case| case.citing("reason", "diagnostic_report", json!({"status": "entered_in_error"}));

    no_package_in_the_unit: 422 "Not found any active Device Definition with the same units of measure as pointed in the quantity of the Device Request", |case| case.under_program().set(json!({"quantity": {"code": "box"}}));
    not_whole_packages: 422 "The amount of devices in device request must be divisible to device package quantity", |case| case.under_program().set(json!({"quantity": {"value": 70}}));

    priority_unknown: 422 ENUM, |case| case.set(json!({"priority": "whenever"}));
    supporting_info_of_other_type: 422 ENUM, |case| case.refer("supporting_info", "care_plan", "plan");
    supporting_episode_unknown: 422 "Episode with such id is not found", |case| case.refer("supporting_info", "episode", "other");
    supporting_procedure_in_error: 422 "Procedure in \"entered_in_error\" status can not be referenced", |case| case.citing("supporting_info", "procedure", json!({"status": "entered_in_error"}));

    performer_of_other_type: 422 ENUM, |case| case.refer("performer", "employee", "doctor");
    performer_unknown: 422 "LegalEntity with such ID is not found", |case| case.refer("performer", "legal_entity", "nowhere");
    performer_closed: 422 "Legal entity is not active", |case| case.refer("performer", "legal_entity", "other clinic").edit("other clinic", json!({"status": "CLOSED"}));

    method_unknown: 422 "such authentication method doesn't exist", |case| case.informing("other");
    method_of_another_person: 422 "such authentication method does not belong to this person", |case| case.informing("mother phone").world.add_confidant("mother");
    method_of_type_na: 422 "Сannot be confirmed by a method with type= NA. Use a different method.", |case| case.informing("method").edit("method", json!({"type": "NA"}));
    method_ended: 422 UNUSABLE_METHOD, |case| case.informing("method").edit("method", json!({"ended_at": days(-1)}));
    method_of_a_former_confidant: 422 UNUSABLE_METHOD, |case| { case.world.add_confidant("mother"); case.informing("via mother").edit("mother relationship", json!({"is_active": false})) };

    status_not_active: 422 ENUM, |case| case.set(json!({"status": "completed"}));
    id_taken: 409 "Device request with such id already exists", |case| case.world.add_record("device_request", "request", json!({"status": "revoked"}));
    id_taken_by_another_patient: 409 "Device request with such id already exists", |case| { case.world.add_record("device_request", "request", json!({"status": "revoked"})); case.world.move_to_other_patient("request") };
}

acceptances! { Case;
    unverified_party_within_its_grace: |case| case.edit("doctor party", json!({"verification_status": "NOT_VERIFIED", "updated_at": days(-28)}));
    unverified_party_on_the_last_day_of_its_grace: |case| case.edit("doctor party", json!({"verification_status": "NOT_VERIFIED", "updated_at": format!("{}T23:59:59Z", &seconds(300 - 30 * 86_400)[..10])}));
    death_not_confirmed: |case| case.edit("doctor party", json!({"dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_NOT_CONFIRMED"}));
    preperson_without_a_program: |case| case.edit("patient", json!({"preperson": true}));
    plan_intent_and_no_quantity_without_a_program: |case| case.set(json!({"intent": "plan", "quantity": null}));
    clock_under_a_minute_fast: |case| case.set(json!({"authored_on": seconds(59), "occurrence_period": {"start": days(1)}}));
    authored_three_days_ago: |case| case.set(json!({"authored_on": days(-3)}));
    all_that_remains: |case| case.with_activity(json!({"status": "in_progress", "remaining_quantity": pieces(100)}));
    definition_of_the_planned_type: |case| case.by_reference().under_program().under_plan();
    ids_in_upper_case: |case| case.set(json!({"encounter": {"identifier": {"value": case.world.id("encounter").to_string().to_uppercase()}}}));
}

fn violations(answer: &Answer) -> Vec<String> {
    let line =
        |item: &Value| format!("{} {}", item["entry"].as_str().unwrap(), item["rules"][0]["rule"].as_str().unwrap());
    answer.error()["invalid"].as_array().unwrap().iter().map(line).collect()
}

#[test]
fn schema_violations_are_listed_together_with_exact_paths() {
    let mut case = Case::new();
    case.set(json!({"id": "1", "intent": 5, "requester": null, "reason": [{"identifier": {"value": case.world.id("condition")}}], "colour": "red"}));
    let answer = case.submit();
    assert_eq!(
        violations(&answer),
        [
            "$.id format",
            "$.intent cast",
            "$.requester required",
            "$.reason[0].identifier.type required",
            "$.colour schema"
        ]
    );
    let mismatch = json!({"entry_type": "json_data_property", "entry": "$.intent", "rules": [{"rule": "cast", "description": "type mismatch. Expected String but got Integer", "params": []}]});
    assert_eq!((&answer.error()["type"], &answer.error()["invalid"][1]), (&json!("validation_failed"), &mismatch));
}

#[test]
fn the_prequalify_wrapper_is_named_as_the_mistake() {
    let case = Case::new();
    let answer = case.submit_content(&json!({"device_request": case.request, "programs": []}));
    assert!(
        ["$.id required", "$.device_request schema", "$.programs schema"]
            .iter()
            .all(|line| violations(&answer).contains(&line.to_string()))
    );
    assert!(answer.error()["reason"].as_str().unwrap().contains("PreQualify"));
}

#[test]
fn a_divisibility_refusal_lists_the_package_sizes() {
    let mut case = Case::new();
    case.under_program().add_definition("small", 30).set(json!({"quantity": {"value": 70}}));
    assert_eq!(case.submit().assert_entry("$.quantity.value").params(), &json!([30, 50]));
}

#[test]
fn dictionary_configurations_limit_what_may_be_ordered_and_by_whom() {
    let mut case = Case::on(App::with(&[("ASSISTIVE_DEVICES_SPECIALITIES_ALLOWED", "PHYSIOTHERAPY, SURGERY")]));
    let system = "device_definition_classification_type";
    case.world.add("configuration", "prescribable", json!({"name": "prescribable_device_codes", "value": [{"system": system, "codes": ["40000"]}, {"system": "assistive_products"}]}));
    case.submit().assert_refused(422, "Value is not allowed by prescribable_device_codes dictionary configuration");
    case.by_reference()
        .submit()
        .assert_refused(422, "Value is not allowed by prescribable_device_codes dictionary configuration");

    case.world.add("dictionary", "products", json!({"name": "assistive_products", "values": {"12": "Милиці"}}));
    case.world.add(
        "configuration",
        "assistive",
        json!({"name": "assistive_devices", "value": [{"system": "assistive_products"}]}),
    );
    case.set(json!({"code_reference": null, "code": concept("assistive_products", "12")}))
        .edit("doctor", json!({"speciality": "THERAPIST"}));
    case.submit().assert_refused(422, "Requester speciality is not allowed for assistive devices");
    case.edit("doctor", json!({"speciality": "SURGERY"})).submit().assert_processed();
}

#[test]
fn settings_switch_off_the_party_checks_and_texts_without_a_program() {
    let mut case = Case::on(App::with(&[
        ("BLOCK_UNVERIFIED_PARTY_USERS", "false"),
        ("BLOCK_DECEASED_PARTY_USERS", "false"),
        ("DEVICE_REQUESTS_SMS_ENABLED", "false"),
    ]));
    case.edit("doctor party", json!({"verification_status": "NOT_VERIFIED", "dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_CONFIRMED"}));
    case.submit().assert_processed();
    assert_eq!(case.world.texts(), []);
}
