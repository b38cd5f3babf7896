//! Create and cancel a procedure.

use super::*;

mod create {
    use super::*;

    impl Case<CREATE_PROCEDURE> {
        fn lasting(&mut self, duration: i64) -> &mut Self {
            let start = chrono::Utc::now() - chrono::TimeDelta::hours(2);
            self.edit("referral", json!({"quantity": services(30, "MINUTE")})).set("performed_date_time", Value::Null);
            self.set("performed_period", json!({"start": start, "end": start + chrono::TimeDelta::seconds(duration)}))
        }

        fn not_done(&mut self) -> &mut Self {
            self.set("status", "not_done").set("performed_date_time", Value::Null)
        }
    }

    of_a_service!(CREATE_PROCEDURE, "", "procedure", "procedure", "ecg");
    refusals! { Case<CREATE_PROCEDURE>;
        by_a_laborant: 422 "Invalid employee type", |case| case.edit("analyst", json!({"employee_type": "LABORANT"}));
        no_referral: 422 AT_LEAST_ONE, |case| case.set("based_on", Value::Null);
        no_time: 422 AT_LEAST_ONE, |case| case.set("performed_date_time", Value::Null);
        tomorrow: 422 "Performed date time must be in past", |case| case.set("performed_date_time", days(1));
        not_done_at_a_time: 422 ADDITIONAL, |case| case.set("status", "not_done");
        no_performer: 422 "performer must be present if primary_source is true", |case| case.set("performer", Value::Null);
        no_origin: 422 "report_origin must be present if primary_source is false", |case| case.set("primary_source", false);
        another_category: 422 "Procedure category does not match with the service category", |case| case.set("category.coding.0.code", "education");
        unknown_outcome: 422 "Value whim not found in the dictionary eHealth/procedure_outcomes", |case| case.set("outcome", concept("eHealth/procedure_outcomes", "whim"));
        unknown_reason: 422 "Condition with such id is not found", |case| case.set("reason_references", json!([case.world.link("condition", "nothing")]));
        with_complications: 422 ADDITIONAL, |case| case.set("complication_details", json!([case.world.link("condition", "condition")]));
        a_second_too_long: 409 EXHAUSTED, |case| case.lasting(30 * 60 + 1);
    }

    #[test]
    fn it_uses_a_piece_or_its_minutes_unless_it_was_not_done() {
        type Change = fn(&mut Case<CREATE_PROCEDURE>) -> &mut Case<CREATE_PROCEDURE>;
        let cases: [(Change, u32); 4] = [
            (|case| case, 1),
            (|case| case.not_done(), 2),
            (|case| case.lasting(20 * 60), 10),
            (|case| case.lasting(60).set("performed_period", Value::Null).not_done(), 30),
        ];
        for (change, left) in cases {
            let mut case = Case::new();
            change(&mut case).submit().assert_processed();
            assert_eq!(standing(&case.world)[2], left);
            case.submit()
                .assert_refused(422, &format!("Procedure with id '{}' already exists", case.world.id("procedure")));
        }
    }
}

mod cancel {
    use super::*;

    of_a_cancellation!(CANCEL_PROCEDURE, "procedure", "procedure", "Procedure");
    refusals! { Case<CANCEL_PROCEDURE>;
        another_patients: 404 "not found", |case| case.world.move_to_other_patient("procedure");
        by_the_requester: 409 "Managing_organization in the procedure does not correspond to user`s legal_entity", |case| case.by("doctor");
        not_marked: 409 NONE_MARKED, |case| case.set("status", "completed");
        unknown_reason: 422 "status_reason not in a dictionary eHealth/procedure_status_reasons", |case| case.set("status_reason.coding.0.code", "whim");
        changed: 409 MISMATCH, |case| case.set("note", "Інше");
    }

    acceptances! { Case<CANCEL_PROCEDURE>;
        in_capitals: |case| case.set("status", "ENTERED_IN_ERROR");
        with_the_official_dictionary: |case| {
            case.world.add("dictionary", "reasons", json!({"name": "eHealth/procedure_cancel_reasons", "values": {"default": "опис"}}));
            case.set("status_reason.coding.0.system", "eHealth/procedure_cancel_reasons")
        };
    }

    #[test]
    fn it_gives_the_quantity_back() {
        let world = Case::<CREATE_PROCEDURE>::new().world;
        [CREATE_PROCEDURE, CANCEL_PROCEDURE]
            .into_iter()
            .for_each(|step| _ = world.take(step, "analyst", json!({})).assert_processed());
        assert_eq!(standing(&world)[2], 2);
        assert_eq!(world.announced(), ["Activity in_progress", "Procedure entered_in_error"]);
    }
}
