//! Create and PreQualify.

use super::*;

const NOT_INCLUDED: &str = "Service is not included in the program";
const NO_ENCOUNTER: &str = "Encounter with such id is not found";
const OUTSIDE: &str = "Occurrence period must be within the care plan activity period";

impl Case<REFER> {
    fn unplanned(&mut self) -> &mut Self {
        self.set("based_on", Value::Null).set("program", Value::Null)
    }

    fn for_an_ecg(&mut self) -> &mut Self {
        self.unplanned().refer("code", "service", "ecg").set("category", concept(CATEGORIES, "diagnostic_procedure"))
    }

    fn listing(&mut self, field: &str, kind: &str, name: &str) -> &mut Self {
        self.set(field, json!([self.world.link(kind, name)]))
    }

    fn with_a_specimen(&mut self, field: &str) -> &mut Self {
        self.world.add_specimen("specimen");
        self.edit("specimen", json!({"request": null})).listing(field, "specimen", "specimen")
    }

    fn by_an_assistant(&mut self) -> &mut Self {
        self.edit("doctor", json!({"employee_type": "ASSISTANT"}))
    }
}

refusals! { Case<REFER>;
    unsigned: 400 "Invalid signed content", |case| case.signer = None;
    a_draft: 422 ENUM, |case| case.set("status", "draft");
    a_proposal: 422 ENUM, |case| case.set("intent", "proposal");
    two_occurrences: 422 "Only one of the parameters must be present", |case| case.set("occurrence_date_time", days(1)).set("occurrence_period.start", days(1));
    of_a_pharmacy: 409 NOT_ALLOWED, |case| case.edit("clinic", json!({"type": "PHARMACY"}));
    clinic_suspended: 409 NOT_ALLOWED, |case| case.edit("clinic", json!({"status": "SUSPENDED"}));
    clinic_unverified: 409 NOT_ALLOWED, |case| case.edit("clinic", json!({"nhs_verified": false}));
    signed_by_another: 422 "Does not match the signer drfo", |case| case.signer = Some("stranger");
    another_requester: 409 "Employees related to this party_id not in current MSP", |case| case.refer("requester_employee", "employee", "stranger");
    requester_dismissed: 409 "Employees related to this party_id not in current MSP", |case| case.edit("doctor", json!({"status": "DISMISSED"}));
    for_another_clinic: 422 "Must be current legal enity", |case| case.refer("requester_legal_entity", "legal_entity", "lab");
    id_taken: 409 "Service request with such id already exists", |case| case.world.add_record("service_request", "referral", json!({}));
    id_that_an_imported_report_answers: 409 "Service request with such id already exists", |case| {
        case.world.add_record("diagnostic_report", "report", json!({"based_on": case.world.link("service_request", "referral")}))
    };
    patient_inactive: 409 "Patient is not active", |case| case.edit("patient", json!({"status": "inactive"}));
    patient_unverified: 409 "Patient is not verified", |case| case.edit("patient", json!({"verification_status": "NOT_VERIFIED"}));
    unknown_service: 422 "Service with such ID is not found", |case| case.refer("code", "service", "nothing");
    service_inactive: 422 "Service should be active", |case| case.edit("test", json!({"is_active": false}));
    service_not_requestable: 422 "Request is not allowed for the service", |case| case.edit("test", json!({"request_allowed": false}));
    unknown_group: 422 "Service group with such ID is not found", |case| case.refer("code", "service_group", "nothing");
    group_not_requestable: 422 "Request is not allowed for the service group", |case| {
        case.refer("code", "service_group", "tests").edit("tests", json!({"request_allowed": false}))
    };
    unknown_category: 409 "Incorrect service request category", |case| case.set("category.coding.0.code", "magic");
    another_category: 422 "Category mismatch", |case| case.set("category.coding.0.code", "imaging");
    specimens_for_an_ecg: 422 "Service request category is not allowed for specimens", |case| case.for_an_ecg().with_a_specimen("specimens");
    an_assistants_ecg: 422 "Service request category is not allowed for a requester_employee with type ASSISTANT", |case| case.for_an_ecg().by_an_assistant();
    no_encounter: 422 "required property context was not present", |case| case.set("context", Value::Null);
    unknown_encounter: 422 NO_ENCOUNTER, |case| case.refer("context", "encounter", "nothing");
    hidden_encounter: 422 NO_ENCOUNTER, |case| case.hide("encounter");
    another_clinics_encounter: 422 NO_ENCOUNTER, |case| {
        case.world.declare("doctor");
        case.world.edit("episode", json!({"managing_organization": case.world.link("legal_entity", "lab")}))
    };
    encounter_in_error: 422 "Encounter in \"entered_in_error\" status can not be referenced", |case| case.edit("encounter", json!({"status": "entered_in_error"}));
    yesterday: 422 "Occurrence date must be in the future", |case| case.set("occurrence_date_time", days(-1));
    from_yesterday: 422 "Occurrence start date must be in the future", |case| case.set("occurrence_period.start", days(-1));
    ends_first: 422 "End date must be greater than or equal the start date", |case| case.set("occurrence_period", json!({"start": days(2), "end": days(1)}));
    hidden_reason: 422 "Condition with such id is not found", |case| case.listing("reason_reference", "condition", "condition").hide("condition");
    unknown_supporting_episode: 422 "Episode with such ID is not found", |case| case.listing("supporting_info", "episode_of_care", "nothing");
    a_test_that_permits: 422 "Permitted resources are not allowed for laboratory category of service request", |case| {
        case.listing("permitted_resources", "episode_of_care", "episode")
    };
    permitting_what_is_closed: 422 "Episode with such ID is not found", |case| {
        case.world.copy("episode", "theirs", json!({"managing_organization": case.world.link("legal_entity", "lab")}));
        case.for_an_ecg().listing("permitted_resources", "episode_of_care", "theirs")
    };
    unknown_specimen: 422 "Specimen with such id is not found", |case| case.listing("specimens", "specimen", "nothing");
    hidden_specimen: 422 "Specimen with such id is not found", |case| case.with_a_specimen("focus").hide("specimen");
    specimen_used_up: 422 "Invalid specimen status", |case| case.with_a_specimen("focus").edit("specimen", json!({"status": "unavailable"}));
    performer_closed: 422 "Legal entity is not active", |case| case.refer("performer", "legal_entity", "lab").edit("lab", json!({"status": "CLOSED"}));
    not_the_performers_division: 422 "Division is not active", |case| case.refer("performer", "legal_entity", "lab").refer("location_reference", "division", "store");
    unknown_speciality: 422 ENUM, |case| case.set("performer_type", concept("SPECIALITY_TYPE", "WIZARD"));
    unknown_unit: 422 ENUM, |case| case.set("quantity.code", "HOUR");
    half_a_test: 422 "Value should be an integer", |case| case.set("quantity.value", 1.5);
    no_tests: 422 "must be greater than 0", |case| case.set("quantity.value", 0);
    hidden_plan: 422 "Care plan with such id is not found", |case| case.hide("plan");
    plan_ended: 422 "Care plan is not active", |case| case.edit("plan", json!({"status": "completed"}));
    a_devices_activity: 422 "Invalid activity kind", |case| case.edit("activity", json!({"detail": {"kind": "device_request"}}));
    activity_ended: 422 "Invalid activity status", |case| case.edit("activity", json!({"detail": {"status": "completed"}}));
    another_service: 422 "Service does not match the care plan activity", |case| case.refer("code", "service_group", "tests");
    in_minutes: 422 "Quantity must be given in the units of the care plan activity", |case| {
        case.edit("activity", json!({"detail": {"quantity": {"code": null}}})).set("quantity.code", "MINUTE")
    };
    too_many: 422 "Quantity exceeds the remaining quantity of the care plan activity", |case| case.set("quantity.value", 6);
    after_the_plan: 422 OUTSIDE, |case| case.set("occurrence_date_time", days(101));
    until_after_the_plan: 422 OUTSIDE, |case| case.set("occurrence_period", json!({"start": days(1), "end": days(101)}));
    without_the_activitys_program: 422 "Medical program does not match the care plan activity", |case| case.set("program", Value::Null);
    program_closed: 422 "Program not found", |case| case.edit("services", json!({"is_active": false}));
    a_program_for_devices: 422 "Invalid program type", |case| case.edit("services", json!({"type": "DEVICE"}));
    not_covered: 422 NOT_INCLUDED, |case| case.edit("paid test", json!({"is_active": false}));
    covered_without_requests: 422 "Service request is not allowed for this service in this program", |case| case.edit("paid test", json!({"request_allowed": false}));
    plan_required: 422 "Care plan is required for the medical program", |case| {
        case.set("based_on", Value::Null).edit("services", json!({"settings": {"care_plan_required": true}}))
    };
    unknown_method: 422 "such authentication method doesn't exist", |case| case.set("inform_with.auth_method_id", json!(case.world.id("nothing")));
}

acceptances! { Case<REFER>;
    all_that_is_planned: |case| case.set("quantity.value", 5.0);
    earlier_today: |case| case.set("occurrence_date_time", seconds(-1));
    an_assistants_test: |case| case.by_an_assistant();
    a_stay_for_any_service: |case| case.set("category.coding.0.code", "hospitalization");
    a_group_of_any_category: |case| case.for_an_ecg().refer("code", "service_group", "tests");
    about_a_specimen_alone: |case| case.with_a_specimen("focus").set("context", Value::Null);
    permitting_an_episode: |case| case.for_an_ecg().listing("permitted_resources", "episode_of_care", "episode");
    for_a_preperson: |case| case.edit("patient", json!({"preperson": true}));
}

refusals! { Case<PREQUALIFY_REFERRAL>;
    prequalifying_with_an_id: 422 ADDITIONAL, |case| case.set("service_request.id", json!(case.world.id("referral")));
    prequalifying_for_a_pharmacy: 409 NOT_ALLOWED, |case| case.edit("clinic", json!({"type": "PHARMACY"}));
    prequalifying_for_another: 422 "Must be current legal enity", |case| case.refer("service_request.requester_legal_entity", "legal_entity", "lab");
    prequalifying_too_many: 422 "Quantity exceeds the remaining quantity of the care plan activity", |case| case.set("service_request.quantity.value", 6);
}

#[test]
fn prequalify_judges_each_program() {
    let mut case = Case::<PREQUALIFY_REFERRAL>::new();
    case.world.copy("services", "empty", json!({}));
    case.world.copy("services", "other", json!({}));
    case.world.copy("paid test", "paid by the other", json!({"medical_program_id": case.world.id("other")}));
    let programs =
        ["services", "nothing", "program", "empty", "other"].map(|name| case.world.link("medical_program", name));
    let verdicts = case.set("programs", json!(programs)).submit().data(200);
    assert_eq!(
        json!(Vec::from_iter(verdicts.as_array().unwrap().iter().map(|it| &it["rejection_reason"]))),
        json!([
            null,
            "Program not found",
            "Invalid program type",
            NOT_INCLUDED,
            "Medical program does not match the care plan activity"
        ])
    );
}

#[test]
fn a_new_request_is_completed_and_told_of() {
    let case = Case::<REFER>::new();
    case.submit().assert_processed();
    let (world, request) = (&case.world, case.world.doctor().read("service_requests", "referral"));
    assert_eq!(standing(world), json!(["active", "new", 2, 3]));
    let expires = medevents_medical::base::time::parse_instant(request["expiration_date"].as_str().unwrap()).unwrap();
    assert_eq!(expires + chrono::TimeDelta::seconds(1), medevents_medical::base::time::start_of(day(366)));
    let shown = [
        "/subject/identifier/value",
        "/code/display_value",
        "/status_history/0/status",
        "/program_processing_status_history/0/program_processing_status",
    ];
    assert_eq!(json!(shown.map(|it| request.pointer(it))), json!([world.id("patient"), "Глюкоза", "active", "new"]));
    assert_eq!(
        world.texts(),
        [(world.phone("method"), format!("Створено направлення {}", request["requisition"].as_str().unwrap()))]
    );
    assert_eq!(world.announced(), ["ServiceRequest active"]);
}

#[test]
fn an_encounters_requests_share_a_number_that_each_phone_is_told_once_and_a_sensitive_one_has_its_own() {
    let mut world = Case::<REFER>::new().world;
    world.add_method("second", "patient", "OTP");
    world.copy("test", "hiv test", json!({}));
    world.add(
        "forbidden_group",
        "hiv",
        json!({"short_name": "ВІЛ", "sms_url": "example.org", "service_ids": [world.id("hiv test")]}),
    );
    let via = |method| json!({"inform_with": {"auth_method_id": world.id(method)}});
    let requests = [
        (json!({"performer": world.link("legal_entity", "lab")}), 0),
        (via("method"), 1),
        (json!({}), 1),
        (via("method"), 1),
        (via("second"), 2),
        (json!({"code": world.link("service", "hiv test")}), 3),
    ];
    let mut numbers = Vec::new();
    for (index, (changes, texts)) in requests.into_iter().enumerate() {
        let mut content = patched(changes, json!({"id": world.id(&index.to_string())}));
        (content["based_on"], content["program"]) = (Value::Null, Value::Null);
        world.take(REFER, "doctor", content).assert_processed();
        assert_eq!(world.texts().len(), texts, "request {index}");
        numbers.push(world.doctor().read("service_requests", &index.to_string())["requisition"].take());
    }
    numbers.dedup();
    assert_eq!(numbers.len(), 2);
}
