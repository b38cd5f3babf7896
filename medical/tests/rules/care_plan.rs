//! Create, cancel and complete a care plan.

use crate::{fixtures::care::*, support::*};

mod create {
    use super::*;

    const NO_ENCOUNTER: &str = "Encounter with such id is not found";
    const NO_PLAN: &str = "Care plan with such id is not found";
    const TAKEN: &str = "Care plan with such id already exists";
    const NO_ROLE: &str = "Employee does not have active role that correspond to the submitted terms of service";
    const OTHER_DIAGNOSIS: &str = "Primary diagnosis condition codes do not match with codes in addresses";

    impl Case<CREATE_PLAN> {
        fn for_diabetics(&mut self, name: &str, value: Value) -> &mut Self {
            self.configure(name, json!({"category": "diabetics"}), value)
        }

        fn with_role(&mut self, terms: &str, status: &str) {
            *self = Self::on(App::with(&[("CARE_PLAN_AUTHOR_ROLE_CHECK_EMPLOYEE_TYPES", "DOCTOR")]));
            self.world.add(
                "employee_role",
                "role",
                json!({"employee_id": self.world.id("doctor"), "providing_condition": terms, "status": status}),
            );
        }

        fn after_a_plan_of(&mut self, clinic: &str, field: &str) -> &mut Self {
            self.world.add_record(
                "care_plan",
                "earlier",
                json!({"status": "active", "managing_organization": self.world.link("legal_entity", clinic)}),
            );
            self.refer(field, "care_plan", "earlier")
        }

        fn informing(&mut self, method: &str) -> &mut Self {
            let id = self.world.id(method);
            self.set("inform_with", json!({"auth_method_id": id}))
        }
    }

    refusals! { Case<CREATE_PLAN>;
        without_a_title: 422 "required property title was not present", |case| case.set("title", ());
        already_active: 422 ENUM, |case| case.set("status", "active");
        two_diagnoses: 422 "expected a maximum of 1 items but got 2", |case| case.set("addresses", json!([icd10("E11.9"), icd10("J06.9")]));
        unknown_category: 422 ENUM, |case| case.set("category.coding.0.code", "other");
        unknown_terms: 422 ENUM, |case| case.set("terms_of_service.coding.0.code", "AT_SEA");
        not_signed: 422 "Invalid signed content", |case| case.signer = None;
        signed_by_another: 409 NOT_THE_REQUESTER, |case| case.signer = Some("stranger");
        legal_entity_suspended: 409 NOT_ACTIVE, |case| case.edit("clinic", json!({"status": "SUSPENDED"}));
        emergency_service: 409 WRONG_TYPE, |case| case.edit("clinic", json!({"type": "EMERGENCY"}));
        patient_inactive: 409 "Person is not active", |case| case.edit("patient", json!({"status": "inactive"}));
        patient_not_verified: 409 "Patient is not verified", |case| case.edit("patient", json!({"verification_status": "NOT_VERIFIED"}));
        in_anothers_name: 422 "User is not allowed to create care plan for the employee", |case| case.refer("author", "employee", "stranger").signer = Some("stranger");
        author_dismissed: 403 DENIED, |case| case.edit("doctor", json!({"status": "DISMISSED"}));
        author_works_elsewhere: 403 DENIED, |case| case.world.edit("doctor", json!({"legal_entity_id": case.world.id("other clinic")}));
        id_of_another_patients_plan: 422 TAKEN, |case| {
            case.world.add_record("care_plan", "plan", json!({}));
            case.world.move_to_other_patient("plan");
        };
        id_that_an_activity_names: 422 TAKEN, |case| case.world.add_record("activity", "orphan", json!({"care_plan": case.world.link("care_plan", "plan")}));
        id_that_a_request_names: 422 TAKEN, |case| case.world.add_record("device_request", "orphan", json!({"based_on": [case.world.link("care_plan", "plan")]}));
        by_an_assistant: 422 "Invalid employee type", |case| case.edit("doctor", json!({"employee_type": "ASSISTANT"}));
        role_for_other_terms: 422 NO_ROLE, |case| case.with_role("INPATIENT", "ACTIVE");
        role_inactive: 422 NO_ROLE, |case| case.with_role("OUTPATIENT", "INACTIVE");
        other_speciality: 409 "Invalid employee speciality", |case| case.for_diabetics("CARE_PLAN_SPECIALITIES_ALLOWED", json!(["ENDOCRINOLOGY"]));
        encounter_of_another_patient: 422 NO_ENCOUNTER, |case| case.world.move_to_other_patient("encounter");
        encounter_hidden: 422 NO_ENCOUNTER, |case| case.hide("encounter");
        encounter_in_error: 422 "Encounter in \"entered_in_error\" status can not be referenced", |case| case.edit("encounter", json!({"status": "entered_in_error"}));
        episode_missing: 422 "Encounter refers to episode that does not exist", |case| case.world.move_to_other_patient("episode");
        episode_hidden: 422 "Encounter refers to episode that does not exist", |case| case.hide("episode").edit("episode", json!({"status": "closed"}));
        episode_closed: 422 "Encounter refers to episode that is not active", |case| case.edit("episode", json!({"status": "closed"}));
        guess_at_another_clinics_diagnosis: 422 "Encounter is from another legal entity", |case| {
            let others = case.world.link("legal_entity", "other clinic");
            case.edit("episode", json!({"managing_organization": others})).set("addresses.0", icd10("J06.9"));
        };
        no_diagnosis: 422 "Encounter without diagnosis can not be referenced", |case| case.edit("encounter", json!({"diagnoses": []}));
        diagnosis_outside_the_category: 422 "Primary diagnosis condition code and care plan category mismatch", |case| {
            case.for_diabetics("CARE_PLAN_CONDITIONS_ALLOWED", json!([{"system": "eHealth/ICD10_AM/condition_codes", "codes": ["E10"]}]))
        };
        other_code: 422 OTHER_DIAGNOSIS, |case| case.set("addresses.0", icd10("J06.9"));
        other_system: 422 OTHER_DIAGNOSIS, |case| case.set("addresses.0", icpc2("E11.9"));
        starts_before_the_encounter: 422 "Care plan start date must be greater than Encounter period start", |case| case.set("period.start", days(-6));
        ends_before_it_starts: 422 "End date must be greater than or equal the start date", |case| case.set("period.end", days(-5));
        based_on_nothing: 422 NO_PLAN, |case| case.refer("based_on", "care_plan", "nothing");
        part_of_a_closed_plan: 422 NO_PLAN, |case| case.after_a_plan_of("other clinic", "part_of");
        based_on_a_hidden_plan: 422 NO_PLAN, |case| case.after_a_plan_of("clinic", "based_on").hide("earlier");
        supported_by_a_mistake: 422 "Procedure in \"entered_in_error\" status can not be referenced", |case| {
            let procedure = case.world.link("procedure", "procedure");
            case.world.add_record("procedure", "procedure", json!({"status": "entered_in_error", "encounter": case.world.link("encounter", "encounter")}));
            case.set("supporting_info", json!([procedure]));
        };
        contributor_dismissed: 422 "Employee is not active", |case| {
            let stranger = case.world.link("employee", "stranger");
            case.edit("stranger", json!({"status": "DISMISSED"})).set("contributor", json!([stranger]));
        };
        method_inactive: 422 "Authentication method doesn't exist, is inactive or does not belong to this person", |case| {
            case.informing("method").edit("method", json!({"is_active": false}))
        };
    }

    acceptances! { Case<CREATE_PLAN>;
        for_a_preperson: |case| case.edit("patient", json!({"preperson": true}));
        with_a_role: |case| case.with_role("OUTPATIENT", "ACTIVE");
        of_an_allowed_speciality: |case| {
            case.for_diabetics("CARE_PLAN_SPECIALITIES_ALLOWED", json!(["ENDOCRINOLOGY"])).edit("doctor", json!({"speciality": "ENDOCRINOLOGY"}))
        };
        for_a_subcode_of_the_categorys: |case| {
            case.for_diabetics("CARE_PLAN_CONDITIONS_ALLOWED", json!([{"system": "eHealth/ICD10_AM/condition_codes", "codes": ["E11"]}]))
        };
        for_the_moment_of_the_encounter: |case| {
            let began = case.world.data("encounter")["period"].clone();
            case.set("period", began);
        };
        without_an_end: |case| case.set("period.end", ());
        as_part_of_another: |case| case.after_a_plan_of("clinic", "part_of");
    }

    #[test]
    fn it_is_new_and_the_patient_is_texted_its_number() {
        let mut case = Case::<CREATE_PLAN>::new();
        case.world.add_confidant("mother");
        case.informing("via mother").submit().assert_processed();
        let (world, plan) = (&case.world, case.world.doctor().read("care_plans", "plan"));
        assert_eq!(
            world.texts(),
            [(
                world.phone("mother phone"),
                format!("Створено план лікування {}", plan["requisition"].as_str().unwrap())
            )]
        );
        let shown = [
            "/managing_organization/display_value",
            "/author/display_value",
            "/status_history/0/status",
            "/subject/identifier/value",
        ];
        assert_eq!(
            json!(shown.map(|it| plan.pointer(it))),
            json!(["Тестова клініка", "Тест Тестенко", "new", world.id("patient")])
        );
        assert_eq!(world.announced(), ["CarePlan new"]);
    }
}

impl<const STEP: usize> Case<STEP> {
    fn with_an_activity(&mut self, status: &str) -> &mut Self {
        self.world.add_record(
            "activity",
            "another",
            json!({"care_plan": self.world.link("care_plan", "plan"), "detail": {"status": status}}),
        );
        self
    }
}

macro_rules! refusals_of_an_ending {
    ($step:ident) => {
        refusals! { Case<$step>;
            legal_entity_suspended: 409 "Legal entity must be ACTIVE", |case| case.edit("clinic", json!({"status": "SUSPENDED"}));
            of_a_pharmacy: 409 "Action is not allowed for the legal entity type", |case| case.edit("clinic", json!({"type": "PHARMACY"}));
            of_another_patient: 404 "not found", |case| case.world.move_to_other_patient("plan");
            with_an_approval_to_read: 403 DENIED, |case| case.edit("approval", json!({"access_level": "read"}));
            with_an_expired_approval: 403 DENIED, |case| case.edit("approval", json!({"expires_at": days(-1)}));
            author_dismissed: 403 DENIED, |case| case.edit("doctor", json!({"status": "DISMISSED"}));
            by_a_grantee_who_is_not_its_author: 403 DENIED, |case| {
                case.world.hire("colleague", "clinic", "DOCTOR");
                case.world.grant("colleague", "write", case.world.link("care_plan", "plan"));
                case.by("colleague");
            };
            by_a_stranger_after_its_end: 403 DENIED, |case| case.by("stranger").edit("plan", json!({"status": "terminated"}));
            hidden: 403 DENIED, |case| case.hide("plan");
            unknown_reason: 422 ENUM, |case| case.set("status_reason.coding.0.code", "boredom");
            without_a_reason: 422 "required property status_reason was not present", |case| case.set("status_reason", ());
        }
    };
}

mod cancel {
    use super::*;

    const UNFINISHED: &str = "Care plan has unfinished activities";
    const DIFFERS: &str = "Signed content doesn't match with previously created care plan";

    refusals_of_an_ending!(CANCEL_PLAN);
    refusals! { Case<CANCEL_PLAN>;
        not_signed: 400 "Invalid signed content", |case| case.signer = None;
        signed_by_another: 409 NOT_THE_REQUESTER, |case| case.signer = Some("stranger");
        terminated: 409 "Care plan in status terminated cannot be cancelled", |case| case.edit("plan", json!({"status": "terminated"}));
        with_a_scheduled_activity: 409 UNFINISHED, |case| case.with_an_activity("scheduled");
        with_a_hidden_activity_in_progress: 409 UNFINISHED, |case| case.with_an_activity("in_progress").hide("another");
        with_another_title: 422 DIFFERS, |case| case.set("title", "Інший");
        with_another_status: 422 DIFFERS, |case| case.set("status", "completed");
    }
    acceptances! { Case<CANCEL_PLAN>;
        with_a_completed_activity: |case| case.with_an_activity("completed").edit("plan", json!({"status": "active"}));
        signed_as_cancelled: |case| case.set("status", "cancelled");
    }

    #[test]
    fn the_reason_goes_into_the_history() {
        let case = Case::<CANCEL_PLAN>::new();
        case.submit().assert_processed();
        let plan = case.world.doctor().read("care_plans", "plan");
        assert_eq!([&plan["status"], &plan["status_history"][0]["status"]], ["cancelled"; 2]);
        assert_eq!(plan["status_history"][0]["status_reason"], concept("eHealth/care_plan_cancel_reasons", "default"));
        assert_eq!((case.world.announced(), case.world.texts()), (vec!["CarePlan cancelled".to_owned()], vec![]));
    }
}

mod complete {
    use super::*;

    refusals_of_an_ending!(COMPLETE_PLAN);
    refusals! { Case<COMPLETE_PLAN>;
        cancelled: 409 "Care plan in status cancelled cannot be completed", |case| case.edit("plan", json!({"status": "cancelled"}));
        with_a_hidden_scheduled_activity: 409 "Care plan has scheduled or in-progress activities", |case| case.with_an_activity("scheduled").hide("another");
        with_nothing_done: 409 "Care plan has no one completed activity", |case| case.edit("activity", json!({"detail": {"status": "cancelled"}}));
    }
    acceptances! { Case<COMPLETE_PLAN>;
        beside_a_cancelled_activity: |case| case.with_an_activity("cancelled");
        with_its_completed_activity_hidden: |case| case.hide("activity");
    }
}
