//! Submit and cancel a report package.

use super::*;

mod submit {
    use super::*;

    impl Case<SUBMIT_REPORT> {
        fn of_an_ecg(&mut self) -> &mut Self {
            let interpreter = json!({"reference": self.world.link("employee", "analyst")});
            self.refer("diagnostic_report.code", "service", "ecg")
                .set("diagnostic_report.based_on", Value::Null)
                .set("observations", Value::Null);
            self.set("diagnostic_report.category.0.coding.0.code", "diagnostic_procedure")
                .set("diagnostic_report.conclusion", "Норма");
            self.set("diagnostic_report.results_interpreter", interpreter)
        }

        fn of_a_specimen(&mut self) -> &mut Self {
            self.world.add_specimen("specimen");
            self.set("diagnostic_report.specimens", json!([self.world.link("specimen", "specimen")]))
        }
    }

    of_a_service!(SUBMIT_REPORT, "diagnostic_report.", "diagnostic_report", "diagnostic report", "test");
    refusals! { Case<SUBMIT_REPORT>;
        preliminary: 422 ENUM, |case| case.set("diagnostic_report.status", "preliminary");
        second_hand: 422 ENUM, |case| case.set("diagnostic_report.primary_source", false);
        unknown_service: 422 "Service with such ID is not found", |case| case.of_an_ecg().refer("diagnostic_report.code", "service", "nothing");
        two_categories: 422 "Expected a maximum of 1 items but got 2", |case| {
            case.set("diagnostic_report.category", json!(["laboratory_procedure", "imaging"].map(|it| concept("eHealth/diagnostic_report_categories", it))))
        };
        another_category: 422 "Diagnostic report category does not match with the service category", |case| case.set("diagnostic_report.category.0.coding.0.code", "imaging");
        a_laborants_ecg: 422 "Category is not allowed for the employee type", |case| case.of_an_ecg().edit("analyst", json!({"employee_type": "LABORANT"}));
        issued_tomorrow: 422 "Issued must be in past", |case| case.set("diagnostic_report.issued", days(1));
        issued_long_ago: 422 &format!("Date must be greater than {}", day(-90)), |case| case.set("diagnostic_report.issued", days(-92));
        interpreted_by_a_name: 422 "results_interpreter with type reference must be filled when service category is diagnostic_procedure or imaging", |case| {
            case.of_an_ecg().set("diagnostic_report.results_interpreter", json!({"text": "Тест"}))
        };
        no_conclusion: 422 "Must be filled when service category is diagnostic_procedure or imaging", |case| case.of_an_ecg().set("diagnostic_report.conclusion", Value::Null);
        no_results: 422 "Observations are mandatory when service category = laboratory", |case| case.set("observations", json!([]));
        another_patients_specimen: 422 "Specimen with such id is not found", |case| case.of_a_specimen().world.move_to_other_patient("specimen");
        specimen_rejected: 422 "Invalid specimen status", |case| case.of_a_specimen().edit("specimen", json!({"status": "unsatisfactory"}));
        result_in_an_encounter: 422 ADDITIONAL, |case| case.refer("observations.0.context", "encounter", "encounter");
        result_of_no_report: 422 "required property diagnostic_report was not present", |case| case.set("observations.0.diagnostic_report", Value::Null);
        result_of_an_unknown_report: 422 "Invalid reference", |case| case.refer("observations.0.diagnostic_report", "diagnostic_report", "nothing");
        result_of_an_earlier_report: 422 "Invalid reference", |case| {
            case.world.add_record("diagnostic_report", "earlier", json!({"managing_organization": case.world.link("legal_entity", "lab")}));
            case.refer("observations.0.diagnostic_report", "diagnostic_report", "earlier")
        };
        result_issued_tomorrow: 422 "Issued date must be in past", |case| case.set("observations.0.issued", days(1));
    }

    acceptances! { Case<SUBMIT_REPORT>;
        an_ecg_without_a_referral: |case| case.of_an_ecg();
        a_laborants_test: |case| case.edit("analyst", json!({"employee_type": "LABORANT"}));
        of_the_clinics_specimen: |case| case.of_a_specimen();
    }

    #[test]
    fn it_is_stored_once_and_starts_the_activity() {
        let case = Case::<SUBMIT_REPORT>::new();
        let (world, links) = (&case.world, case.submit().assert_processed()["links"].take());
        assert_eq!(json!([links[0]["entity"], links[1]["entity"]]), json!(["diagnostic_report", "observation"]));
        assert_eq!(standing(world), json!(["active", "in_progress", 1, 3]));
        let (report, activity) =
            (world.doctor().read("diagnostic_reports", "report"), world.doctor().read("activities", "activity"));
        assert_eq!(report["origin_episode"]["identifier"]["value"], json!(world.id("episode")));
        assert_eq!(activity["outcome_reference"], json!([world.link("diagnostic_report", "report")]));
        assert_eq!((world.announced(), world.texts()), (vec!["Activity in_progress".to_owned()], vec![]));
        case.submit()
            .assert_refused(422, &format!("Diagnostic report with id '{}' already exists", world.id("report")));
    }
}

mod cancel {
    use super::*;

    of_a_cancellation!(CANCEL_REPORT, "report", "diagnostic report", "Diagnostic report");
    refusals! { Case<CANCEL_REPORT>;
        another_patients: 404 "Diagnostic report not found", |case| case.world.move_to_other_patient("report");
        by_the_requester: 409 FOREIGN, |case| case.by("doctor");
        a_result_was_cancelled: 409 "Invalid transition", |case| case.edit("result", json!({"status": "entered_in_error"}));
        nothing_marked: 409 NONE_MARKED, |case| case.set("diagnostic_report.status", "final").set("observations.0.status", "valid");
        unknown_reason: 422 ENUM, |case| case.set("diagnostic_report.cancellation_reason.coding.0.code", "whim");
        changed: 409 MISMATCH, |case| case.set("observations.0.value_string", "8,7");
        result_left_out: 409 MISMATCH, |case| case.set("observations", Value::Null);
        result_hidden: 409 MISMATCH, |case| case.hide("result");
        result_stays: 409 "Observations of a cancelled diagnostic report must be cancelled", |case| case.set("observations.0.status", "valid");
    }

    acceptances! { Case<CANCEL_REPORT>;
        a_result_alone: |case| case.set("diagnostic_report.status", "final");
        without_a_letter: |case| case.set("diagnostic_report.explanatory_letter", Value::Null);
        without_what_an_encounter_added: |case| case.world.copy("result", "later", json!({"context": case.world.link("encounter", "encounter")}));
    }

    #[test]
    fn it_gives_the_quantity_back_and_leaves_the_activity() {
        let world = Case::<SUBMIT_REPORT>::new().world;
        [SUBMIT_REPORT, CANCEL_REPORT]
            .into_iter()
            .for_each(|step| _ = world.take(step, "analyst", json!({})).assert_processed());
        assert_eq!(standing(&world), json!(["active", "in_progress", 2, 3]));
        assert_eq!(
            world.announced(),
            ["Activity in_progress", "DiagnosticReport entered_in_error", "Observation entered_in_error"]
        );
        assert_eq!(world.doctor().read("observations", "result")["explanatory_letter"], "Помилка");
        assert_eq!(world.doctor().read("activities", "activity")["detail"]["status"], "in_progress");
    }
}
