//! Qualify, use, process, release and complete.

use super::*;

const ANOTHERS: &str = "Service request is used by another legal entity";
const WRONG_STATUS: &str = "Invalid service request status";
const EXHAUSTED: &str = "The number of available services according to the care plan activity has been exhausted";

macro_rules! of_all {
    ($step:ident) => {
        refusals! { Case<$step>;
            by_a_pharmacy: 409 NOT_ALLOWED, |case| case.by("pharmacist");
            lab_suspended: 409 NOT_ALLOWED, |case| case.edit("lab", json!({"status": "SUSPENDED"}));
            dismissed: 403 DENIED, |case| case.edit("analyst", json!({"status": "DISMISSED"}));
        }

        #[test]
        fn hidden() {
            let mut case = Case::<$step>::new();
            let message = format!("Service request with id '{}' is not found", case.world.id("referral"));
            case.hide("referral").submit().assert_refused(404, &message);
        }
    };
}

macro_rules! of_a_beginning {
    ($step:ident) => {
        refusals! { Case<$step>;
            activity_ended: 409 "Invalid activity status", |case| case.edit("activity", json!({"detail": {"status": "cancelled"}}));
            used_up: 409 EXHAUSTED, |case| case.edit("referral", json!({"remaining_quantity": services(0, "PIECE")}));
            plan_ended: 409 "Care plan is not active", |case| case.edit("plan", json!({"status": "terminated"}));
            plan_expired: 409 "Care plan expired", |case| case.edit("plan", json!({"period": {"end": day(-1)}}));
        }
    };
}

mod qualify {
    use super::*;

    const WRONG: &str = "service request has wrong status";

    of_all!(QUALIFY_REFERRAL);
    of_a_beginning!(QUALIFY_REFERRAL);
    refusals! { Case<QUALIFY_REFERRAL>;
        recalled: 409 WRONG, |case| case.edit("referral", json!({"status": "recalled"}));
        served: 409 WRONG, |case| case.edit("referral", json!({"program_processing_status": "completed"}));
        expired: 409 WRONG, |case| case.edit("referral", json!({"expiration_date": days(-1)}));
        without_a_program: 409 WRONG, |case| case.edit("referral", json!({"program": null, "program_processing_status": null}));
    }

    #[test]
    fn each_program_is_judged() {
        let mut case = Case::<QUALIFY_REFERRAL>::new();
        let programs = ["services", "program"].map(|name| case.world.link("medical_program", name));
        let verdicts = case.set("programs", json!(programs)).submit().data(200);
        assert_eq!(
            json!([verdicts[0]["status"], verdicts[1]["rejection_reason"]]),
            json!(["VALID", "Invalid program type"])
        );
    }
}

mod using {
    use super::*;

    of_all!(USE);
    of_a_beginning!(USE);
    refusals! { Case<USE>;
        without_a_program: 409 "Service request without a program can not be used", |case| case.edit("referral", json!({"program": null}));
        expired: 409 "Service request is expired", |case| case.edit("referral", json!({"expiration_date": days(-1)}));
        recalled: 409 "Can't use inactive service request", |case| case.edit("referral", json!({"status": "recalled"}));
        used_by_another: 409 "Service request is already used", |case| case.world.edit("referral", json!({"used_by_legal_entity": case.world.link("legal_entity", "clinic")}));
        for_another_performer: 409 "Service request is already used", |case| case.world.edit("referral", json!({"performer": case.world.link("legal_entity", "clinic")}));
        assigned_to_another: 422 "You can assign service request only to your legal entity", |case| case.refer("used_by_legal_entity", "legal_entity", "clinic");
        unknown_employee: 422 "Employee is not approved", |case| case.refer("used_by_employee", "employee", "nothing");
        anothers_division: 422 "Division is not active", |case| case.refer("used_by_division", "division", "store");
        division_closed: 422 "Division is not active", |case| case.edit("bench", json!({"status": "INACTIVE"}));
        another_program: 422 "Program does not match the service request", |case| case.refer("program", "medical_program", "program");
        program_closed: 422 "Program not found", |case| case.edit("services", json!({"is_active": false}));
        program_for_devices: 409 "Invalid program type", |case| case.edit("services", json!({"type": "DEVICE"}));
        no_longer_covered: 422 "Service is not included in the program", |case| case.edit("paid test", json!({"is_active": false}));
    }

    #[test]
    fn anothers_employee() {
        let mut case = Case::<USE>::new();
        let message = format!("Employee {} doesn't belong to your legal entity", case.world.id("doctor"));
        case.refer("used_by_employee", "employee", "doctor").submit().assert_refused(422, &message);
    }

    #[test]
    fn one_clinic_has_it_until_it_releases_it() {
        let world = Case::<USE>::new().world;
        let by_stranger = json!({"used_by_legal_entity": world.link("legal_entity", "other clinic"), "used_by_employee": null, "used_by_division": null});
        for step in [USE, USE, PROCESS] {
            world.take(step, "analyst", json!({})).assert_processed();
        }
        world.take(USE, "stranger", by_stranger.clone()).assert_refused(409, "Service request is already used");
        world.take(RELEASE, "analyst", json!({})).assert_processed();
        assert_eq!(standing(&world), json!(["active", "new", 2, 3]));
        world.take(USE, "stranger", by_stranger).assert_processed();

        let request = world.doctor().read("service_requests", "referral");
        let history = |field: &str| {
            Vec::from_iter(request[format!("{field}_history")].as_array().unwrap().iter().map(|row| row[field].clone()))
        };
        assert_eq!(history("program_processing_status"), ["in_progress", "new", "in_progress"]);
        assert_eq!([history("used_by_legal_entity").len(), history("used_by_employee").len()], [3, 2]);
        assert_eq!(
            json!([request["used_by_legal_entity"]["display_value"], request["used_by_employee"]]),
            json!(["Тестова клініка", null])
        );
    }
}

macro_rules! obsolete_step {
    ($module:ident, $step:ident, $stage:literal) => {
        mod $module {
            use super::*;

            of_all!($step);
            refusals! { Case<$step>;
                by_another: 409 ANOTHERS, |case| case.by("stranger");
                recalled: 409 WRONG_STATUS, |case| case.edit("referral", json!({"status": "recalled"}));
                not_begun: 409 "Invalid program processing status", |case| case.edit("referral", json!({"program_processing_status": "new"}));
            }

            #[test]
            fn from_the_queue() {
                let mut case = Case::<$step>::new();
                case.edit("referral", json!({"program_processing_status": "in_queue"})).submit().assert_processed();
                assert_eq!(standing(&case.world)[1], $stage);
            }
        }
    };
}

obsolete_step!(process, PROCESS, "in_progress");
obsolete_step!(release, RELEASE, "new");

#[test]
fn an_answered_request_cannot_be_released() {
    Case::<COMPLETE_REFERRAL>::new()
        .world
        .take(RELEASE, "analyst", json!({}))
        .assert_refused(409, "Invalid program processing status");
}

mod complete {
    use super::*;

    const UNANSWERED: &str = "Service request must be referenced by an encounter, a diagnostic report or a procedure";
    const NO_ROW: &str = "Program service does not exist";

    impl Case<COMPLETE_REFERRAL> {
        fn with_another(&mut self, changes: Value) -> &mut Self {
            self.world.copy("report", "another", changes);
            self.refer("completed_with", "diagnostic_report", "another")
        }

        fn with_an_encounter(&mut self, of_type: &str) -> &mut Self {
            let (lab, referral) =
                (self.world.link("legal_entity", "lab"), self.world.link("service_request", "referral"));
            self.edit("episode", json!({"managing_organization": lab}));
            self.edit(
                "encounter",
                json!({"incoming_referral": referral, "type": concept("eHealth/encounter_types", of_type)}),
            );
            self.refer("completed_with", "encounter", "encounter")
        }

        fn for_a_stay(&mut self) -> &mut Self {
            self.edit("referral", json!({"category": concept(CATEGORIES, "hospitalization")}))
        }

        fn without_its_program(&mut self) -> &mut Self {
            self.edit(
                "referral",
                json!({"program": null, "program_processing_status": null, "used_by_legal_entity": null}),
            )
            .set("program_service", Value::Null)
        }
    }

    of_all!(COMPLETE_REFERRAL);
    refusals! { Case<COMPLETE_REFERRAL>;
        by_another: 409 ANOTHERS, |case| case.by("stranger");
        in_the_queue: 409 "Invalid program processing status status", |case| case.edit("referral", json!({"program_processing_status": "in_queue"}));
        answer_in_error: 409 UNANSWERED, |case| case.edit("report", json!({"status": "entered_in_error"}));
        answered_by_another: 409 UNANSWERED, |case| case.without_its_program().by("stranger");
        recalled: 409 WRONG_STATUS, |case| case.edit("referral", json!({"status": "recalled"}));
        with_nothing: 422 "Diagnostic report with such id is not found", |case| case.refer("completed_with", "diagnostic_report", "nothing");
        with_a_hidden_one: 422 "Diagnostic report with such id is not found", |case| case.with_another(json!({})).hide("another");
        with_a_mistake: 422 "Diagnostic report in \"entered_in_error\" status can not be referenced", |case| case.with_another(json!({"status": "entered_in_error"}));
        with_anothers: 422 "Could not complete service request with an entity, created by another legal entity", |case| case.refer("completed_with", "encounter", "encounter");
        with_no_answer: 422 "diagnostic_report is not connected with this SR", |case| case.with_another(json!({"based_on": null}));
        a_stay_with_a_report: 422 "Service request with category hospitalization could not be completed with current resource", |case| case.for_a_stay();
        a_stay_before_discharge: 422 "Service request with category hospitalization could not be completed with current resource", |case| {
            case.for_a_stay().with_an_encounter("intervention")
        };
        in_a_closed_episode: 422 "Encounter refers to episode that is not active", |case| case.with_an_encounter("discharge").edit("episode", json!({"status": "closed"}));
        no_row: 422 "Required property $.program_service was not present", |case| case.set("program_service", Value::Null);
        row_closed: 422 NO_ROW, |case| case.edit("paid test", json!({"is_active": false}));
        another_services_row: 422 NO_ROW, |case| case.refer("program_service", "program_service", "paid ecg");
        another_programs_row: 422 NO_ROW, |case| case.world.edit("paid test", json!({"medical_program_id": case.world.id("program")}));
        unknown_reason: 422 ENUM, |case| case.set("status_reason", concept("eHealth/service_request_complete_reasons", "whim"));
    }

    acceptances! { Case<COMPLETE_REFERRAL>;
        with_an_empty_body: |case| case.set("completed_with", Value::Null).set("program_service", Value::Null);
        without_a_program: |case| case.without_its_program();
        a_stay_with_its_discharge: |case| case.for_a_stay().with_an_encounter("discharge");
        paid_as_a_group: |case| case.world.edit("paid test", json!({"service_id": null, "service_group_id": case.world.id("tests")}));
    }

    #[test]
    fn it_ends_the_request_and_gives_back_what_is_unused() {
        let case = Case::<COMPLETE_REFERRAL>::new();
        case.submit().assert_processed();
        let (world, request) = (&case.world, case.world.doctor().read("service_requests", "referral"));
        assert_eq!(
            json!([request["status"], request["program_processing_status"], standing(world)[3]]),
            json!(["completed", "completed", 4])
        );
        assert_eq!(request["completed_with"]["identifier"]["value"], json!(world.id("report")));
        assert_eq!((world.announced(), world.texts()), (vec!["ServiceRequest completed".to_owned()], vec![]));
    }
}
