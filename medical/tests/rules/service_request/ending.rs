//! Recall, cancel, resend and expiry.

use chrono::{TimeDelta, Utc};

use super::*;

macro_rules! signed_ending {
    ($module:ident, $step:ident, $action:literal, $done:literal, $status:literal, $text:literal) => {
        mod $module {
            use super::*;

            const STRANGER: &str = concat!("Only an employee from legal entity where service request is created can ", $action, " service request");

            refusals! { Case<$step>;
                clinic_unverified: 409 NOT_ALLOWED, |case| case.edit("clinic", json!({"nhs_verified": false}));
                unsigned: 400 "Invalid signed content", |case| case.signer = None;
                signed_by_another: 422 "Does not match the signer drfo", |case| case.signer = Some("stranger");
                another_patients: 404 "not found", |case| case.world.move_to_other_patient("referral");
                by_a_stranger: 409 STRANGER, |case| case.by("stranger");
                by_a_reader_of_the_plan: 409 STRANGER, |case| {
                case.by("stranger");
                case.world.grant("stranger", "read", case.world.link("care_plan", "plan"))
            };
                hidden: 403 DENIED, |case| case.hide("referral");
                completed: 409 concat!("Service request in status completed cannot be ", $done), |case| case.edit("referral", json!({"status": "completed"}));
                unknown_reason: 422 ENUM, |case| case.set("status_reason.coding.0.code", "whim");
                another_status: 422 ENUM, |case| case.set("status", "completed");
                changed: 422 "Signed content doesn't match with previously created service request", |case| case.set("priority", "stat");
            }

            acceptances! { Case<$step>;
                by_a_writer_of_the_plan: |case| {
                case.by("stranger");
                case.world.grant("stranger", "write", case.world.link("care_plan", "plan"))
            };
                with_the_stored_status: |case| case.set("status", "active");
                with_the_new_status: |case| case.set("status", $status);
                from_a_copy_before_its_use: |case| case.world.take(USE, "analyst", json!({})).assert_processed();
            }

            #[test]
            fn it_ends_the_request_and_gives_back_what_is_unused() {
                let world = Case::<$step>::new().world;
                world.answer("report", "referral").assert_processed();
                world.take($step, "doctor", json!({"explanatory_letter": "Лист"})).assert_processed();
                assert_eq!(standing(&world), json!([$status, "in_progress", 1, 4]));
                let request = world.doctor().read("service_requests", "referral");
                assert_eq!(json!([request["explanatory_letter"], request["status_history"][0]["status"]]), json!(["Лист", $status]));
                assert_eq!(world.texts(), [(world.phone("method"), format!($text, world.requisition()))]);
                assert_eq!(world.announced(), ["Activity in_progress", concat!("ServiceRequest ", $status)]);
            }

            #[test]
            fn nobody_is_texted_about_a_request_that_names_its_performer() {
                let mut case = Case::<$step>::new();
                case.world.edit("referral", json!({"performer": case.world.link("legal_entity", "lab")}));
                case.submit().assert_processed();
                assert_eq!(case.world.texts(), []);
            }
        }
    };
}

signed_ending!(recall, RECALL, "recall", "recalled", "recalled", "Направлення {} відкликано");
signed_ending!(
    cancel,
    CANCEL_REFERRAL,
    "cancel",
    "cancelled",
    "entered_in_error",
    "Направлення {} позначено як внесене помилково"
);

refusals! { Case<RESEND_REFERRAL>;
    resend_by_a_pharmacy: 409 NOT_ALLOWED, |case| case.by("pharmacist");
    resend_by_a_stranger: 403 DENIED, |case| case.by("stranger");
    resend_hidden: 403 DENIED, |case| case.hide("referral");
    resend_another_patients: 404 "not found", |case| case.world.move_to_other_patient("referral");
    resend_to_an_inactive_patient: 409 "Patient is not active", |case| case.edit("patient", json!({"status": "inactive"}));
    resend_recalled: 409 "You can not resend SMS for service request in status recalled", |case| case.edit("referral", json!({"status": "recalled"}));
    resend_served: 409 "You can not resend SMS for service request in status completed", |case| case.edit("referral", json!({"program_processing_status": "completed"}));
    resend_offline: 409 "Resend SMS is not allowed for this authentication method", |case| case.edit("method", json!({"type": "OFFLINE", "phone_number": null}));
}

#[test]
fn a_request_is_resent_five_times() {
    let case = Case::<RESEND_REFERRAL>::new();
    (0..5).for_each(|_| _ = case.submit().assert_processed());
    case.submit().assert_refused(429, "The SMS of this service request has already been resent 5 times");
    assert_eq!(case.world.texts()[4].1, format!("Створено направлення {}", case.world.requisition()));
}

fn after(world: &World, days: i64) -> Vec<medevents_medical::Changes> {
    let mut store = world.store();
    store.now = Some(Utc::now() + TimeDelta::days(days));
    store.end_overdue(world.id("patient"))
}

#[test]
fn an_untouched_request_expires_with_an_event_and_no_sms() {
    let world = Case::<REFER>::new().world;
    world.take(REFER, "doctor", json!({})).assert_processed();
    assert!(after(&world, 364).is_empty());
    assert_eq!(Vec::from_iter(after(&world, 367)[0].messages.iter().map(|it| it.channel.name())), ["event"]);
    assert_eq!(standing(&world), json!(["recalled", "new", 2, 5]));
    let request = world.doctor().read("service_requests", "referral");
    assert_eq!(request["status_reason"], concept("eHealth/service_request_cancel_reasons", "autoexpired"));
    assert_eq!(request["status_history"][1]["status"], "recalled");
}

#[test]
fn one_that_is_answered_or_in_use_expires_only_once_it_is_free() {
    for (begin, undo) in [(USE, &[RELEASE][..]), (SUBMIT_REPORT, &[CANCEL_REPORT, RELEASE])] {
        let world = Case::<REFER>::new().world;
        world.take(REFER, "doctor", json!({})).assert_processed();
        world.take(begin, "analyst", json!({})).assert_processed();
        after(&world, 367);
        assert_eq!(standing(&world)[0], "active");
        undo.iter().for_each(|step| _ = world.take(*step, "analyst", json!({})).assert_processed());
        after(&world, 367);
        assert_eq!(standing(&world), json!(["recalled", "new", 2, 5]));
    }
}
