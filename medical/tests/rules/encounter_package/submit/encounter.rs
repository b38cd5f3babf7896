//! The rules for the request, its visit, its signer and its encounter.

use super::*;

const CLINIC_TYPE: &str =
    "client_id refers to legal entity with type that is not allowed to create medical events transactions";
const NOTHING_DONE: &str =
    "Encounter must have a counselling service in action_references, a diagnostic report or a procedure";
const TOO_LONG: &str = "A diagnosis may take at most 4096 bytes, with the code of its condition";
const TAKEN: &str = "Encounter with such id already exists";

impl Case {
    fn referred(&mut self, changes: Value) {
        self.world.add_record("service_request", "referral", patched(json!({"status": "active"}), changes));
        self.encounter(json!({"incoming_referral": self.link("service_request", "referral")}));
    }

    fn with_stored_visit(&mut self) {
        self.world.add_record("visit", "new visit", json!({}));
    }

    fn with_paper_referral(&mut self) {
        let referral = json!({"requester_legal_entity_edrpou": "00000000", "requester_employee_name": "Тестенко", "service_request_date": "2026-01-05", "note": ""});
        self.encounter(json!({"paper_referral": referral}));
    }

    fn discharged(&mut self, changes: Value) {
        let coded = |field| (field, concept(&format!("eHealth/encounter_{field}"), "default"));
        let stay = Value::from_iter(["admit_source", "discharge_disposition", "discharge_department"].map(coded));
        self.specialised("INPATIENT");
        self.of_type("discharge");
        self.encounter(json!({"hospitalization": patched(stay, changes)}));
    }

    fn specialised_but(&mut self, class: &str, changes: Value) {
        self.specialised(class);
        self.encounter(changes);
    }
}

refusals! { Case;
    party_not_verified: 403 "Access denied. Party is not verified", |case| case.world.edit("doctor party", json!({"verification_status": "NOT_VERIFIED"}));
    party_deceased: 403 "Access denied. Party is deceased", |case| case.world.edit("doctor party", json!({"dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_CONFIRMED"}));
    patient_inactive: 409 "Patient is not active", |case| case.world.edit("patient", json!({"status": "inactive"}));
    not_signed: 422 "Invalid signed content", |case| case.signer = None;
    visit_without_end: 422 "required property end was not present", |case| patch(&mut case.visit, json!({"period": {"end": null}}));
    visit_too_long: 422 "visit is longer than 4096 bytes", |case| case.visit["period"]["start"] = json!(days(-1).replace('Z', &format!(".{}Z", "0".repeat(5000))));
    visit_id_taken: 422 "Visit with such id already exists", |case| case.with_stored_visit();
    visit_id_taken_by_another_patient: 422 "Visit with such id already exists", |case| {
        case.with_stored_visit();
        case.world.move_to_other_patient("new visit");
    };
    visit_start_in_future: 422 "Start date must be in past", |case| case.visit["period"] = json!({"start": days(1), "end": days(2)});
    visit_end_in_future: 422 "End date must be in past", |case| case.visit["period"]["end"] = json!(days(1));
    visit_ends_as_it_starts: 422 "End date must be greater than the start date", |case| case.visit["period"]["end"] = case.visit["period"]["start"].clone();
    no_encounter: 422 "required property encounter was not present", |case| patch(&mut case.content, json!({"encounter": null}));
    unknown_list: 422 ADDITIONAL, |case| case.content["visits"] = json!([]);
    unknown_field: 422 ADDITIONAL, |case| case.encounter(json!({"recorded_by": case.link("employee", "stranger")}));
    status_not_finished: 422 ENUM, |case| case.encounter(json!({"status": "entered_in_error"}));
    two_performers: 422 "Encounter must have exactly one performer", |case| case.encounter(json!({"performer": vec![case.link("employee", "doctor"); 2]}));
    performer_not_an_employee: 422 ENUM, |case| case.encounter(json!({"performer": case.link("patient", "doctor")}));
    performer_unknown: 422 NO_EMPLOYEE, |case| case.encounter(json!({"performer": case.link("employee", "nobody")}));
    signed_by_another: 409 "Does not match the signer drfo", |case| case.signer = Some("stranger");
    performer_of_another_clinic: 409 "Performer does not belong to current legal entity", |case| {
        case.world.copy("doctor", "second post", json!({"legal_entity_id": case.world.id("other clinic")}));
        case.encounter(json!({"performer": case.link("employee", "second post")}));
    };
    sent_by_a_colleague: 409 "Employee is not performer of encounter", |case| {
        case.world.hire("colleague", "clinic", "DOCTOR");
        case.sender = "colleague";
    };
    legal_entity_closed: 409 "client_id refers to legal entity that is not active", |case| case.world.edit("clinic", json!({"status": "CLOSED"}));
    legal_entity_of_other_type: 409 CLINIC_TYPE, |case| case.world.edit("clinic", json!({"type": "PHARMACY"}));

    id_taken: 422 TAKEN, |case| case.world.copy("encounter", "new encounter", json!({}));
    id_taken_by_another_patient: 422 TAKEN, |case| {
        case.world.copy("encounter", "new encounter", json!({}));
        case.world.move_to_other_patient("new encounter");
    };
    id_that_imported_records_lie_in: 422 TAKEN, |case| case.world.edit("condition", json!({"context": case.link("encounter", "new encounter")}));
    id_of_the_patient: 422 TAKEN, |case| case.content = serde_json::from_str(&case.content.to_string().replace(&case.world.id("new encounter").to_string(), &case.world.id("patient").to_string())).unwrap();
    start_in_future: 422 "Date must be in past", |case| case.encounter(json!({"period": {"start": days(1), "end": days(1)}}));
    start_too_long_ago: 422 &format!("Date must be greater than {}", day(-7)), |case| case.encounter(json!({"period": {"start": days(-8)}}));
    start_before_the_episode: 422 "Encounter’s date must be equal to or greater than start date of episode", |case| case.world.edit("episode", json!({"period": {"start": seconds(-60)}}));
    end_in_future: 422 "End date must be equal to or less than current date", |case| case.encounter(json!({"period": {"end": days(1)}}));
    end_before_start: 422 "End date must be greater than start date", |case| case.encounter(json!({"period": {"end": days(-1)}}));
    episode_of_another_patient: 422 "Episode with such ID is not found", |case| case.world.move_to_other_patient("episode");
    episode_closed: 422 "Episode is not active", |case| case.world.edit("episode", json!({"status": "closed"}));
    episode_of_another_clinic: 422 "Managing_organization in the episode does not correspond to user`s legal_entity", |case| case.world.edit("episode", json!({"managing_organization": case.link("legal_entity", "other clinic")}));
    visit_left_out: 422 "Visit with such ID is not found", |case| case.visit = Value::Null;
    visit_is_another: 422 "Visit with such ID is not found", |case| case.visit["id"] = json!(case.world.id("another visit"));
    visit_of_another_patient: 422 "Visit with such ID is not found", |case| {
        case.with_stored_visit();
        case.world.move_to_other_patient("new visit");
        case.visit = Value::Null;
    };
    two_referrals: 422 ONLY_ONE, |case| {
        case.referred(json!({}));
        case.with_paper_referral();
    };
    referral_of_another_patient: 422 "Service request with such id is not found", |case| {
        case.referred(json!({}));
        case.world.move_to_other_patient("referral");
    };
    referral_used_elsewhere: 409 "Service request is used by another legal_entity", |case| case.referred(json!({"used_by_legal_entity": case.link("legal_entity", "other clinic")}));
    referral_recalled: 409 "Invalid service request status", |case| case.referred(json!({"status": "recalled"}));
    referral_expired: 422 "Service request expiration date must be a datetime greater than or equal", |case| case.referred(json!({"expiration_date": days(-1)}));
    performer_dismissed: 422 "Doctor submitted as a care_manager is not active", |case| {
        case.world.copy("doctor", "old post", json!({"status": "DISMISSED"}));
        case.encounter(json!({"performer": case.link("employee", "old post")}));
    };

    class_not_for_the_legal_entity: 422 "Encounter class PHC is forbidden for your legal entity type", |case| case.world.edit("clinic", json!({"type": "OUTPATIENT"}));
    class_not_for_the_episode: 422 "Encounter class PHC is forbidden for the episode type", |case| case.world.edit("episode", json!({"type": {"code": "REHAB"}}));
    class_not_for_the_employee: 422 "Encounter class PHC is forbidden for your employee type", |case| case.world.edit("doctor", json!({"employee_type": "SPECIALIST"}));
    type_not_for_the_class: 422 "Encounter type covid is forbidden for the encounter class", |case| {
        case.specialised("AMB");
        case.of_type("covid");
    };
    type_not_for_the_employee: 422 "Encounter type service_delivery_location is forbidden for your employee type", |case| case.world.edit("doctor", json!({"employee_type": "ASSISTANT"}));
    no_diagnoses: 422 "required property diagnoses was not present", |case| case.encounter(json!({"diagnoses": []}));
    no_primary_diagnosis: 422 "Encounter must have at least one chief complaint", |case| case.encounter(json!({"diagnoses": [case.diagnosis("new condition", "comorbidity")]}));
    two_primary_diagnoses: 422 "Encounter must have exactly one primary diagnosis", |case| case.encounter(json!({"diagnoses": vec![case.diagnosis("new condition", "primary"); 2]}));
    primary_care_diagnosis_in_icd: 422 "At least one of the diagnosis codes should be defined in the eHealth/ICPC2/condition_codes system", |case| case.condition(json!({"code": icd10("E11.9")}));
    specialised_diagnosis_in_icpc: 422 "At least one of the diagnosis codes should be defined in the eHealth/ICD10_AM/condition_codes system", |case| {
        case.world.edit("condition", json!({"code": icpc2("T90")}));
        case.specialised_but("AMB", json!({"diagnoses": [case.diagnosis("condition", "primary")]}));
    };
    diagnosis_of_another_patient: 422 "Condition with such id is not found", |case| {
        case.world.move_to_other_patient("condition");
        case.also_diagnosed("condition");
    };
    diagnosis_cancelled: 422 "Condition in \"entered_in_error\" status can not be referenced", |case| {
        case.world.edit("condition", json!({"verification_status": "entered_in_error"}));
        case.also_diagnosed("condition");
    };
    diagnosis_code_too_long: 422 TOO_LONG, |case| case.condition(json!({"code": {"text": "x".repeat(4096)}}));
    diagnosis_role_too_long: 422 TOO_LONG, |case| case.content["encounter"]["diagnoses"][0]["role"]["text"] = json!("x".repeat(4096));
    rank_too_high: 422 "expected the value to be <= 10", |case| case.content["encounter"]["diagnoses"][0]["rank"] = json!(11);
    primary_care_without_reasons: 422 "required property reasons was not present", |case| case.encounter(json!({"reasons": null}));
    primary_care_without_actions: 422 "required property actions was not present", |case| case.encounter(json!({"actions": []}));
    primary_care_with_services: 422 "action_references is not allowed for encounter class PHC", |case| {
        case.world.add("service", "consultation", json!({"category": "counselling"}));
        case.encounter(json!({"action_references": [case.link("service", "consultation")]}));
    };
    specialised_with_actions: 422 "actions is not allowed for encounter class AMB", |case| case.specialised_but("AMB", json!({"actions": [concept("eHealth/ICPC2/actions", "T45")]}));
    inpatient_without_priority: 422 "required property priority was not present", |case| case.specialised_but("INPATIENT", json!({"priority": null}));
    outpatient_with_hospitalization: 422 "hospitalization is not allowed for encounter class AMB", |case| case.specialised_but("AMB", json!({"hospitalization": {"pre_admission_identifier": "1"}}));
    discharge_without_hospitalization: 422 "required property hospitalization was not present", |case| {
        case.discharged(json!({}));
        case.encounter(json!({"hospitalization": null}));
    };
    discharge_without_admit_source: 422 "required property admit_source was not present", |case| case.discharged(json!({"admit_source": null}));
    discharge_without_disposition: 422 "required property discharge_disposition was not present", |case| case.discharged(json!({"discharge_disposition": null}));
    discharge_without_department: 422 "required property discharge_department was not present", |case| case.discharged(json!({"discharge_department": null}));
    division_unknown: 422 "Division with such ID is not found", |case| case.encounter(json!({"division": case.link("division", "none")}));
    division_inactive: 422 "Division is not active", |case| case.in_division(json!({"status": "INACTIVE"}));
    division_of_another_clinic: 422 "User is not allowed to create encouners for this division", |case| case.in_division(json!({"legal_entity_id": case.world.id("other clinic")}));
    inpatient_without_division: 422 "required property division was not present", |case| case.specialised_but("INPATIENT", json!({"division": null}));
    division_at_home: 422 "division is not allowed for encounter type home", |case| {
        case.in_division(json!({}));
        case.of_type("home");
    };
    service_unknown: 422 "Service with such ID is not found", |case| case.specialised_but("AMB", json!({"action_references": [case.link("service", "none")]}));
    service_inactive: 422 "Service should be active", |case| {
        case.specialised("AMB");
        case.world.edit("consultation", json!({"is_active": false}));
    };
    nothing_done: 422 NOTHING_DONE, |case| case.specialised_but("AMB", json!({"action_references": null}));
    service_is_no_counselling: 422 NOTHING_DONE, |case| {
        case.specialised("AMB");
        case.world.edit("consultation", json!({"category": "imaging"}));
    };
    class_unknown: 422 "Value DAY not found in the dictionary eHealth/encounter_classes", |case| case.specialised("DAY");
    reason_inactive: 422 "Value A02 not found in the dictionary eHealth/ICPC2/reasons", |case| case.encounter(json!({"reasons": [concept("eHealth/ICPC2/reasons", "A02")]}));
    action_of_other_system: 422 ENUM, |case| case.encounter(json!({"actions": [concept("eHealth/ICPC2/reasons", "A01")]}));
    role_unknown: 422 "Value minor not found in the dictionary eHealth/diagnosis_roles", |case| case.encounter(json!({"diagnoses": [case.diagnosis("new condition", "primary"), case.diagnosis("condition", "minor")]}));
    supporting_info_unknown: 422 "Diagnostic report with such id is not found", |case| case.encounter(json!({"supporting_info": [case.link("diagnostic_report", "none")]}));
    supporting_info_cancelled: 422 "Condition in \"entered_in_error\" status can not be referenced", |case| {
        case.world.edit("condition", json!({"verification_status": "entered_in_error"}));
        case.encounter(json!({"supporting_info": [case.link("condition", "condition")]}));
    };
    participant_unknown: 422 NO_EMPLOYEE, |case| case.encounter(json!({"participant": [case.link("employee", "stranger"), case.link("employee", "nobody")]}));
}

acceptances! { Case;
    stored_visit: |case| {
        case.with_stored_visit();
        case.visit = Value::Null;
    };
    on_the_earliest_day: |case| case.encounter(json!({"period": {"start": format!("{}T00:00:00Z", day(-7))}}));
    as_the_episode_starts_and_with_no_length: |case| {
        let start = case.content["encounter"]["period"]["start"].clone();
        case.world.edit("episode", json!({"period": {"start": start}}));
        case.encounter(json!({"period": {"end": start}}));
    };
    episode_imported_without_type_or_period: |case| case.world.edit("episode", json!({"type": null, "period": null}));
    referral_used_here: |case| case.referred(json!({"used_by_legal_entity": case.link("legal_entity", "clinic")}));
    referral_in_progress_under_its_program: |case| case.referred(json!({"status": "recalled", "program_processing_status": "in_progress"}));
    paper_referral: |case| case.with_paper_referral();
    intervention_by_an_assistant: |case| {
        case.world.edit("doctor", json!({"employee_type": "ASSISTANT"}));
        case.of_type("intervention");
    };
    stored_condition_as_a_diagnosis: |case| case.also_diagnosed("condition");
    supporting_info_stored_and_new: |case| case.encounter(json!({"supporting_info": [case.link("condition", "condition"), case.link("observation", "new observation")]}));
    consultation: |case| case.specialised_but("AMB", json!({"reasons": null, "priority": null, "division": null}));
    procedure_in_place_of_a_consultation: |case| {
        case.specialised_but("AMB", json!({"action_references": []}));
        case.add("procedures", json!({}));
    };
    report_in_place_of_a_consultation: |case| {
        case.specialised_but("AMB", json!({"action_references": []}));
        case.add("diagnostic_reports", json!({}));
    };
    identity_with_no_division_or_service: |case| {
        case.specialised_but("INPATIENT", json!({"action_references": null, "division": null}));
        case.of_type("patient_identity");
    };
    discharge: |case| case.discharged(json!({}));
    discharge_to_a_division: |case| case.discharged(json!({"destination": case.link("division", "ward")}));
}

#[test]
fn one_answer_lists_what_is_wrong_with_every_part() {
    let mut case = Case::new();
    case.encounter(json!({"reasons": null}));
    case.condition(json!({"onset_date": days(1)}));
    case.observation(json!({"issued": days(1)}));
    case.add("devices", json!({"manufacture_date": day(2)}));
    let answer = case.submit();
    let entries = Vec::from_iter(answer.error()["invalid"].as_array().unwrap().iter().map(|item| &item["entry"]));
    assert_eq!(
        entries,
        [
            "$.observations[0].issued",
            "$.conditions[0].onset_date",
            "$.encounter.reasons",
            "$.devices[0].manufacture_date"
        ]
    );
}

#[test]
fn each_table_of_types_can_be_configured() {
    let mut case = Case::on(App::with(&[]));
    let rows = [
        (
            "PERFORMER_EMPLOYEE_ENCOUNTER_TYPES",
            json!({"type": "DOCTOR"}),
            "type service_delivery_location is forbidden for your employee type",
        ),
        (
            "ENCOUNTER_CLASS_ENCOUNTER_TYPES",
            json!({"class": "PHC"}),
            "type service_delivery_location is forbidden for the encounter class",
        ),
        (
            "PERFORMER_EMPLOYEE_ENCOUNTER_CLASSES",
            json!({"type": "DOCTOR"}),
            "class PHC is forbidden for your employee type",
        ),
        ("EPISODE_TYPE_ENCOUNTER_CLASSES", json!({"type": "TREATMENT"}), "class PHC is forbidden for the episode type"),
        (
            "LEGAL_ENTITY_ENCOUNTER_CLASSES",
            json!({"type": "PRIMARY_CARE"}),
            "class PHC is forbidden for your legal entity type",
        ),
    ];
    for (name, subject, message) in rows {
        case.world.add("configuration", name, json!({"name": name, "for": subject, "value": ["other"]}));
        case.submit().assert_refused(422, &format!("Encounter {message}"));
    }
}

#[test]
fn the_days_that_may_have_passed_are_settings() {
    let days_allowed = [
        ("ENCOUNTER_MAX_DAYS_PASSED", "20"),
        ("CONDITION_MAX_DAYS_PASSED", "50"),
        ("OBSERVATION_MAX_DAYS_PASSED", "10"),
    ];
    let mut case = Case::on(App::with(&days_allowed));
    case.encounter(json!({"period": {"start": days(-19)}}));
    case.submit().assert_refused(422, &format!("Onset date must be greater than {}", day(-50)));
    case.condition(json!({"onset_date": days(-49)}));
    case.observation(json!({"issued": days(-11)}));
    case.submit().assert_refused(422, &format!("Issued must be greater than {}", day(-10)));
    case.observation(json!({"issued": days(-9)}));
    case.submit().assert_processed();
}
