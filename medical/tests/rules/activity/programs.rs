//! What a program asks of an activity, in Create and in PreQualify.

use crate::{fixtures::care::*, support::*};

const NOT_FOR_THIS: &str = "Medical program is not allowed for this action";
const NO_PARTICIPANT: &str = "No appropriate participants found for this medical program";
const NOT_INCLUDED: &str = "Service is not included in the program";
const NO_CATEGORY: &str = "Clinical impression with patient category is required for the medical program";

impl Case<CREATE_ACTIVITY> {
    fn under(&mut self, settings: Value) -> &mut Self {
        self.edit("program", json!({"settings": settings}))
    }

    fn including(&mut self, field: &str, name: &str) -> &mut Self {
        self.world.add(
            "program_service",
            "row",
            json!({"medical_program_id": self.world.id("program"), field: self.world.id(name)}),
        );
        self.edit("program", json!({"type": "SERVICE"})).refer("detail.program", "medical_program", "program")
    }
}

refusals! { Case<CREATE_ACTIVITY>;
    unknown: 422 "Medical program not found", |case| case.refer("detail.program", "medical_program", "nothing");
    inactive: 422 "Medical program is not active", |case| case.edit("program", json!({"is_active": false}));
    for_services: 422 NOT_FOR_THIS, |case| case.edit("program", json!({"type": "SERVICE"}));
    closed_to_requests: 422 NOT_FOR_THIS, |case| case.edit("program", json!({"request_allowed": false}));
    participant_ended: 422 NO_PARTICIPANT, |case| case.edit("participant", json!({"end_date": day(-1)}));
    too_many_a_day: 422 NO_PARTICIPANT, |case| case.edit("participant", json!({"max_daily_count": 1.9}));
    in_boxes: 422 "Not found any active Device Definition with the same units of measure as pointed in the quantity of the Device Request", |case| {
        case.set("detail.quantity.code", "box")
    };
    of_another_device: 422 "Not found any active device definition with classification type that match with code from device request", |case| {
        case.world.copy("definition", "other definition", json!({}));
        case.refer("detail.product_reference", "device_definition", "other definition");
    };
    part_of_a_package: 422 "The quantity in the Device Request must be divisible to packaging_count of at least one related Device Definition", |case| {
        case.set("detail.quantity.value", 149)
    };
    of_another_service: 422 NOT_INCLUDED, |case| case.of_a_service().including("service_id", "another");
    service_withdrawn: 422 NOT_INCLUDED, |case| case.of_a_service().including("service_id", "test").edit("row", json!({"is_active": false}));
    other_speciality: 422 "Employee speciality is not allowed for the medical program", |case| {
        case.under(json!({"speciality_types_allowed": ["ENDOCRINOLOGY"]})).edit("doctor", json!({"employee_type": "SPECIALIST"}))
    };
    other_diagnosis: 422 "Care plan diagnosis is not allowed for the medical program", |case| case.under(json!({"conditions_icd10_am_allowed": ["E10"]}));
    other_terms: 422 "Care plan's terms of service are not allowed for the medical program", |case| case.under(json!({"providing_conditions_allowed": ["INPATIENT"]}));
    without_an_impression: 422 NO_CATEGORY, |case| case.under(json!({"patient_categories_allowed": ["E11.9"]})).because_of("condition", "condition");
    other_category: 422 NO_CATEGORY, |case| case.under(json!({"patient_categories_allowed": ["insulin_2"]})).after_an_impression(1);
}

acceptances! { Case<CREATE_ACTIVITY>;
    just_enough_a_day: |case| case.edit("participant", json!({"max_daily_count": 2.1}));
    service_included: |case| case.of_a_service().including("service_id", "test");
    group_included: |case| case.of_a_group().including("service_group_id", "tests");
    meeting_every_limit: |case| {
        let settings = json!({
            "speciality_types_allowed": ["ENDOCRINOLOGY"], "conditions_icd10_am_allowed": ["E11"], "providing_conditions_allowed": ["OUTPATIENT"],
            "patient_categories_allowed": ["insulin_1"],
        });
        case.under(settings).after_an_impression(1);
    };
}

#[test]
fn a_programs_refusal_points_into_the_detail() {
    Case::<CREATE_ACTIVITY>::new()
        .edit("program", json!({"is_active": false}))
        .submit()
        .assert_entry("$.detail.program.identifier.value");
}

mod prequalify {
    use super::*;

    refusals! { Case<PREQUALIFY_ACTIVITY>;
        by_a_stranger: 403 DENIED, |case| case.by("stranger");
        with_an_id: 422 ADDITIONAL, |case| case.set("activity.id", "75a5d991-0bf7-476f-b3cf-bec73f044b2e");
        with_a_program: 422 ADDITIONAL, |case| case.refer("activity.detail.program", "medical_program", "program");
        without_a_period: 422 "required property scheduled_period was not present", |case| case.set("activity.detail.scheduled_period", ());
        without_a_quantity: 422 "required property quantity was not present", |case| case.set("activity.detail.quantity", ());
        already_in_progress: 422 ENUM, |case| case.set("activity.detail.status", "in_progress");
    }

    #[test]
    fn each_program_gets_its_verdict_and_a_failure_its_path() {
        let mut case = Case::<PREQUALIFY_ACTIVITY>::new();
        case.world.copy("program", "closed", json!({"is_active": false}));
        let programs = ["program", "closed"].map(|name| case.world.link("medical_program", name));
        let verdicts = json!([
            {"program_id": case.world.id("program"), "program_name": "Вироби", "status": "VALID", "rejection_reason": null},
            {"program_id": case.world.id("closed"), "program_name": "Вироби", "status": "INVALID", "rejection_reason": "Medical program is not active"},
        ]);
        assert_eq!(case.set("programs", json!(programs)).submit().data(200), verdicts);
        case.set("activity.detail.quantity.value", 0).submit().assert_entry("$.activity.detail.quantity.value");
    }
}
