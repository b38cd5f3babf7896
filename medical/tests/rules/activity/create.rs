//! Create activity, apart from the rules of its program.

use crate::{fixtures::care::*, support::*};

const TWIN: &str = "Another activity with status 'scheduled' or 'in_progress' already exists in the current Care plan";
const FOR_THE_EMPLOYEE: &str = "User is not allowed to create care plan activity for the employee";
const STARTS_OUTSIDE: &str = "Period start time must be within care plan period range";
const ENDS_OUTSIDE: &str = "Period end time must be within care plan period range, after period start date";
const TOO_LONG: &str = "Bounds duration must be within care plan period range";
const ONLY_ONE: &str = "Only one of the parameters must be present";

impl Case<CREATE_ACTIVITY> {
    pub(super) fn of_a_service(&mut self) -> &mut Self {
        self.world.add("service", "test", json!({"category": "laboratory_procedure"}));
        self.world.add("service_group", "tests", json!({"code": "T", "service_ids": []}));
        self.set("detail.kind", "service_request")
            .set("detail.program", ())
            .set("detail.quantity", json!({"value": 2}));
        self.refer("detail.product_reference", "service", "test")
    }

    pub(super) fn of_a_group(&mut self) -> &mut Self {
        self.of_a_service().refer("detail.product_reference", "service_group", "tests")
    }

    fn of_a_medication(&mut self) -> &mut Self {
        self.set("detail.kind", "medication_request").set("detail.program", ()).refer(
            "detail.product_reference",
            "medication",
            "insulin",
        );
        self.set("detail.quantity", json!({"value": 7.5, "system": "MEDICATION_UNIT", "code": "ML"}))
    }

    fn by_code(&mut self, code: Value) -> &mut Self {
        self.set("detail.product_reference", ()).set("detail.product_codeable_concept", code)
    }

    fn beside_a_twin(&mut self, changes: Value) -> &mut Self {
        let twin = patched(
            self.world.request_of(CREATE_ACTIVITY, &|_, _| Value::Null).2,
            json!({"id": self.world.id("twin"), "detail": changes}),
        );
        self.world.add_record("activity", "twin", twin);
        self
    }

    pub(super) fn because_of(&mut self, kind: &str, name: &str) -> &mut Self {
        let reason = self.world.link(kind, name);
        self.set("detail.reason_reference", json!([reason]))
    }

    pub(super) fn after_an_impression(&mut self, age_in_days: i64) -> &mut Self {
        let (code, encounter) = (
            concept("eHealth/clinical_impression_patient_categories", "insulin_1"),
            self.world.link("encounter", "encounter"),
        );
        self.world.add_record(
            "clinical_impression",
            "impression",
            json!({"code": code, "encounter": encounter, "inserted_at": days(-age_in_days)}),
        );
        self.configure(
            "CLINICAL_IMPRESSION_PATIENT_CATEGORIES_VALIDITY_PERIOD",
            json!({"code": "insulin_1"}),
            json!(30),
        );
        self.because_of("clinical_impression", "impression")
    }

    fn timed(&mut self, timing: Value) -> &mut Self {
        self.set("detail.scheduled_period", ()).set("detail.scheduled_timing", timing)
    }
}

fn lasting(value: u32, code: &str) -> Value {
    json!({"value": value, "system": "eHealth/ucum/units", "code": code})
}

refusals! { Case<CREATE_ACTIVITY>;
    legal_entity_suspended: 409 NOT_ACTIVE, |case| case.edit("clinic", json!({"status": "SUSPENDED"}));
    of_a_pharmacy: 409 WRONG_TYPE, |case| case.edit("clinic", json!({"type": "PHARMACY"}));
    plan_of_another_patient: 422 "Care plan with such id is not found", |case| case.world.move_to_other_patient("plan");
    author_without_an_approval: 403 DENIED, |case| case.edit("approval", json!({"is_verified": false}));
    by_a_stranger_after_the_plans_end: 403 DENIED, |case| case.by("stranger").edit("plan", json!({"status": "completed"}));
    plan_hidden: 403 DENIED, |case| case.hide("plan");
    plan_of_another_clinic: 422 "User is not allowed to create care plan activity for this care plan", |case| {
        case.world.edit("plan", json!({"managing_organization": case.world.link("legal_entity", "other clinic")}))
    };
    plan_terminated: 422 "Invalid care plan status", |case| case.edit("plan", json!({"status": "terminated"}));
    plan_expired: 422 "Care Plan end date is expired", |case| case.edit("plan", json!({"period": {"end": day(-1)}}));
    patient_inactive: 409 "Person is not active", |case| case.edit("patient", json!({"status": "inactive"}));
    patient_not_verified: 409 "Patient is not verified", |case| case.edit("patient", json!({"verification_status": "NOT_VERIFIED"}));
    not_signed: 400 "Invalid signed content", |case| case.signer = None;
    signed_by_another: 409 NOT_THE_REQUESTER, |case| case.signer = Some("stranger");
    unknown_kind: 422 ENUM, |case| case.set("detail.kind", "diet");
    id_taken: 422 "Activity with such id already exists", |case| case.world.add_record("activity", "activity", json!({}));
    for_another_plan: 422 "Care plan from the path does not match the activity", |case| case.refer("care_plan", "care_plan", "other plan");
    in_anothers_name: 422 FOR_THE_EMPLOYEE, |case| case.refer("author", "employee", "stranger");
    without_an_author: 422 FOR_THE_EMPLOYEE, |case| case.set("author", json!([]));
    without_a_product: 422 "At least one of the parameters must be present", |case| case.set("detail.product_reference", ());
    with_two_products: 422 ONLY_ONE, |case| case.set("detail.product_codeable_concept", icd10("E11.9"));
    product_of_another_kind: 422 ENUM, |case| case.refer("detail.product_reference", "service", "definition");
    service_by_code: 422 ENUM, |case| case.of_a_service().by_code(concept("device_definition_classification_type", "30221"));
    unknown_type_of_device: 422 ENUM, |case| case.by_code(concept("device_definition_classification_type", "0"));
    definition_inactive: 422 "Device definition not found", |case| case.edit("definition", json!({"is_active": false}));
    not_prescribable: 422 "Value is not allowed by prescribable_device_codes dictionary configuration", |case| {
        case.configure("PRESCRIBABLE_DEVICE_CODES", json!({}), json!([{"system": "device_definition_classification_type", "codes": ["40000"]}]))
    };
    type_without_a_definition: 422 "No active device_definitions with the same type", |case| case.by_code(concept("device_definition_classification_type", "40000"));
    unknown_service: 422 "Service with such ID is not found", |case| case.of_a_service().refer("detail.product_reference", "service", "tests");
    service_inactive: 422 "Service should be active", |case| case.of_a_service().edit("test", json!({"is_active": false}));
    service_not_requestable: 422 "Request is not allowed for the service", |case| case.of_a_service().edit("test", json!({"request_allowed": false}));
    unknown_group: 422 "Service group with such ID is not found", |case| case.of_a_service().refer("detail.product_reference", "service_group", "test");
    group_inactive: 422 "Service group should be active", |case| case.of_a_group().edit("tests", json!({"is_active": false}));
    group_not_requestable: 422 "Request is not allowed for the service group", |case| case.of_a_group().edit("tests", json!({"request_allowed": false}));
    twin_scheduled: 422 TWIN, |case| case.beside_a_twin(json!({}));
    twin_in_progress: 422 TWIN, |case| case.beside_a_twin(json!({"status": "in_progress"}));
    unknown_reason: 422 ENUM, |case| case.set("detail.reason_code", json!([{"coding": [{"code": "T90"}]}]));
    unknown_goal: 422 ENUM, |case| case.set("detail.goal", json!([concept("eHealth/care_plan_activity_goals", "fame")]));
    reason_of_another_kind: 422 ENUM, |case| case.because_of("encounter", "encounter");
    reason_missing: 422 "Observation with such ID is not found", |case| case.because_of("observation", "condition");
    reason_hidden: 422 "Condition with such ID is not found", |case| case.because_of("condition", "condition").hide("condition");
    reason_in_error: 422 "Condition in \"entered_in_error\" status can not be referenced", |case| {
        case.because_of("condition", "condition").edit("condition", json!({"verification_status": "entered_in_error"}))
    };
    impression_too_old: 422 "Clinical impression with patient category exceeds validity period", |case| case.after_an_impression(32);
    program_without_a_quantity: 422 "required property quantity was not present", |case| case.set("detail.quantity", ());
    medication_without_a_quantity: 422 "required property quantity was not present", |case| case.of_a_medication().set("detail.quantity", ());
    quantity_in_another_system: 422 ENUM, |case| case.set("detail.quantity.system", "SERVICE_UNIT");
    quantity_without_a_unit: 422 "required property code was not present", |case| case.set("detail.quantity.code", ());
    unknown_unit: 422 ENUM, |case| case.set("detail.quantity.code", "barrel");
    half_a_device: 422 "Value should be an integer", |case| case.set("detail.quantity.value", 0.5);
    no_devices: 422 "must be greater than 0", |case| case.set("detail.quantity.value", 0);
    two_schedules: 422 ONLY_ONE, |case| case.set("detail.scheduled_string", "Щодня");
    starts_before_the_plan: 422 STARTS_OUTSIDE, |case| case.set("detail.scheduled_period.start", days(-5));
    ends_after_the_plan: 422 ENDS_OUTSIDE, |case| case.set("detail.scheduled_period.end", days(101));
    ends_before_it_starts: 422 ENDS_OUTSIDE, |case| case.set("detail.scheduled_period", json!({"start": days(3), "end": days(2)}));
    event_after_the_plan: 422 "event is not within care plan period range", |case| case.timed(json!({"event": [days(1), days(101)]}));
    bounds_before_the_plan: 422 STARTS_OUTSIDE, |case| case.timed(json!({"repeat": {"bounds_period": {"start": days(-5)}}}));
    bounds_after_the_plan: 422 ENDS_OUTSIDE, |case| case.timed(json!({"repeat": {"bounds_period": {"start": days(0), "end": days(101)}}}));
    lasts_longer_than_the_plan: 422 TOO_LONG, |case| case.timed(json!({"repeat": {"bounds_duration": lasting(103, "day")}}));
    may_last_longer_than_the_plan: 422 TOO_LONG, |case| case.timed(json!({"repeat": {"bounds_range": {"low": lasting(1, "wk"), "high": lasting(4, "mo")}}}));
    two_bounds: 422 ONLY_ONE, |case| case.timed(json!({"repeat": {"bounds_duration": lasting(1, "d"), "bounds_period": {"start": days(0)}}}));
    unknown_abbreviation: 422 ENUM, |case| case.timed(json!({"code": concept("TIMING_ABBREVIATION", "OFTEN")}));
    unknown_time_of_day: 422 ENUM, |case| case.timed(json!({"repeat": {"when": ["TEATIME"]}}));
    division_inactive: 422 "Division is not active", |case| case.refer("detail.location", "division", "counter").edit("counter", json!({"status": "INACTIVE"}));
    performer_dismissed: 422 "Employee is not active", |case| case.refer("detail.performer", "employee", "stranger").edit("stranger", json!({"status": "DISMISSED"}));
    nothing_a_day: 422 "expected the value to be > 0", |case| case.set("detail.daily_amount", json!({"value": 0}));
    daily_devices_with_a_unit: 422 ADDITIONAL, |case| case.set("detail.daily_amount", pieces(2));
    daily_medication_without_a_unit: 422 "required property system was not present", |case| case.of_a_medication().set("detail.daily_amount", json!({"value": 1}));
    not_to_be_performed: 422 ENUM, |case| case.set("detail.do_not_perform", true);
    already_in_progress: 422 ENUM, |case| case.set("detail.status", "in_progress");
}

acceptances! { Case<CREATE_ACTIVITY>;
    on_the_plans_last_day: |case| case.edit("plan", json!({"period": {"end": day(0)}})).set("detail.scheduled_period", ());
    by_a_colleague_with_an_approval: |case| {
        case.world.hire("colleague", "clinic", "DOCTOR");
        case.world.grant("colleague", "write", case.world.link("care_plan", "plan"));
        case.by("colleague").refer("author", "employee", "colleague");
    };
    for_a_type_of_device: |case| {
        let code = case.world.device_code();
        case.by_code(code);
    };
    without_a_program_or_a_quantity: |case| case.set("detail.program", ()).set("detail.quantity", ());
    for_a_service: |case| case.of_a_service().set("detail.quantity", json!({"value": 45, "system": "SERVICE_UNIT", "code": "MINUTE"}));
    for_a_group: |case| case.of_a_group();
    for_a_medication: |case| case.of_a_medication().set("detail.daily_amount", json!({"value": 0.5, "system": "MEDICATION_UNIT", "code": "ML"}));
    twin_cancelled: |case| case.beside_a_twin(json!({"status": "cancelled"}));
    twin_without_the_program: |case| case.beside_a_twin(json!({"program": null}));
    twin_hidden: |case| case.beside_a_twin(json!({})).hide("twin");
    impression_recent: |case| case.after_an_impression(29);
    lasting_as_long_as_the_plan: |case| case.timed(json!({"repeat": {"bounds_duration": lasting(100, "d"), "when": ["MORN"], "time_of_day": ["08:00:00"]}}));
    elsewhere_by_another: |case| case.refer("detail.location", "division", "counter").refer("detail.performer", "employee", "stranger");
}

#[test]
fn it_is_stored_in_the_official_shape_and_the_first_makes_its_plan_active() {
    let mut case = Case::<CREATE_ACTIVITY>::new();
    let doctor = case.world.link("employee", "doctor");
    let job = case
        .set("author", json!([doctor]))
        .set("detail.reason_code", json!([{"coding": [{"code": "E11.9"}]}]))
        .submit()
        .assert_processed();
    let (world, activity) = (&case.world, case.world.doctor().read("activities", "activity"));
    assert_eq!(
        job["links"][0]["href"],
        format!("/api/patients/{}/{}/{}", world.id("patient"), world.activities(), world.id("activity"))
    );
    assert_eq!(activity["author"]["display_value"], "Тест Тестенко");
    let detail =
        ["reason_code", "remaining_quantity", "remaining_quantity_type"].map(|field| &activity["detail"][field]);
    assert_eq!(json!(detail), json!([[icd10("E11.9")], patched(pieces(150), json!({"unit": "шт"})), "for_request"]));
    assert_eq!(world.doctor().read("care_plans", "plan")["status"], "active");

    let id = world.id("second");
    case.of_a_service().set("id", json!(id)).submit().assert_processed();
    assert_eq!(case.world.announced(), ["Activity scheduled", "CarePlan active", "Activity scheduled"]);
    // An import neither undoes that, nor is kept from ending the plan.
    for (imported, shown) in [("new", "active"), ("completed", "completed")] {
        assert_eq!(
            case.edit("plan", json!({"status": imported})).world.doctor().read("care_plans", "plan")["status"],
            shown
        );
    }
}

#[test]
fn a_plan_that_becomes_active_ends_the_others_for_its_diagnosis_and_terms() {
    let statuses = |terms: &str, is_preperson: bool| {
        let mut case = Case::<CREATE_ACTIVITY>::new();
        case.edit("plan", json!({"terms_of_service": concept("PROVIDING_CONDITION", terms)}))
            .edit("patient", json!({"preperson": is_preperson}));
        let others = [
            ("own", json!({})),
            (
                "foreign",
                json!({"status": "active", "managing_organization": case.world.link("legal_entity", "other clinic")}),
            ),
            ("for a cold", json!({"addresses": [icd10("J06.9")]})),
            ("at home", json!({"terms_of_service": concept("PROVIDING_CONDITION", "FIELD")})),
            ("done", json!({"status": "completed"})),
        ];
        others.iter().for_each(|(name, changes)| case.world.copy("plan", name, changes.clone()));
        case.submit().assert_processed();
        others.map(|(name, _)| case.world.doctor().read("care_plans", name)["status"].take())
    };
    assert_eq!(statuses("OUTPATIENT", false), ["terminated", "terminated", "new", "new", "completed"]);
    for without_consent in [statuses("INPATIENT", false), statuses("OUTPATIENT", true)] {
        assert_eq!(without_consent, ["terminated", "active", "new", "new", "completed"]);
    }
}
