//! Complete a dispense, stop it, and mark it in error.

use super::*;

const FOREIGN: &str = "Device dispense belongs to another legal entity";
const DIFFERS: &str = "Signed content doesn't match with previously created device dispense";

macro_rules! refusals_of_an_ending {
    ($step:ident, $status:literal $if_foreign:expr) => {
        refusals_of_the_legal_entity!($step);
        refusals! { Case<$step>;
            pharmacist_dismissed: 403 DENIED, |case| case.edit("pharmacist", json!({"status": "DISMISSED"}));
            of_another_patient: 404 "not_found", |case| case.world.move_to_other_patient("dispense");
            of_another_pharmacy: $status $if_foreign, |case| {
                case.world.add_pharmacy("rival", "rival's counter", "rival's pharmacist");
                case.by("rival's pharmacist").edit("dispense", json!({"status": "completed"}));
            };
            hidden: 403 DENIED, |case| case.hide("dispense");
        }
    };
}

macro_rules! refusals_of_a_signed_ending {
    ($step:ident) => {
        refusals! { Case<$step>;
            not_signed: 400 "Invalid signed content", |case| case.signer = None;
            signed_by_another: 422 "Does not match the signer drfo", |case| case.signer = Some("doctor");
            signed_as_stopped: 422 ENUM, |case| case.set("status", "stopped");
            another_discount: 422 DIFFERS, |case| case.set("details.0.discount_amount", 300);
        }
    };
}

mod complete {
    use super::*;

    refusals_of_an_ending!(COMPLETE_DISPENSE, 404 "not_found");
    refusals_of_a_signed_ending!(COMPLETE_DISPENSE);
    refusals_of_the_request!(COMPLETE_DISPENSE);
    refusals! { Case<COMPLETE_DISPENSE>;
        stopped: 409 "Device dispense in status stopped cannot be completed", |case| case.edit("dispense", json!({"status": "stopped"}));
        overdue: 409 "Device dispense in status unknown cannot be completed", |case| case.edit("dispense", json!({"inserted_at": seconds(-3601)}));
        without_a_payment: 422 "Required property payment_amount was not present", |case| case.set("payment_amount", ());
        negative_payment: 422 "expected the value to be >= 0", |case| case.set("payment_amount", -1);
        without_a_time: 422 "required property when_handed_over was not present", |case| case.set("when_handed_over", ());
        before_the_request: 422 "Invalid dispense period", |case| case.set("when_handed_over", days(-4));
        after_the_request: 422 "Invalid dispense period", |case| case.edit("request", json!({"dispense_valid_to": day(-1)}));
        in_the_future: 422 "Invalid dispense period", |case| case.set("when_handed_over", seconds(300));
        request_revoked: 409 "Device request is not active", |case| case.edit("request", json!({"status": "revoked"}));
        half_dispensed_elsewhere: 422 "Dispensed quantity exceeds the remaining quantity of the device request", |case| case.beside_a_dispense("completed", 1);
    }
    acceptances! { Case<COMPLETE_DISPENSE>;
        without_a_program_or_a_payment: |case| case.edit("dispense", json!({"program": null})).set("payment_amount", ());
        accepted_in_time_and_run_late: |case| {
            let (mut store, now) = (case.world.store(), chrono::Utc::now());
            (store.accepted, store.now) = (Some(now), Some(now + chrono::TimeDelta::hours(2)));
        };
    }

    #[test]
    fn it_fills_the_request_and_begins_the_activity() {
        let case = Case::<COMPLETE_DISPENSE>::new();
        case.submit().assert_processed();
        let [dispense, request, activity] =
            [("device_dispenses", "dispense"), ("device_requests", "request"), ("activities", "activity")]
                .map(|(list, name)| case.world.doctor().read(list, name));
        assert_eq!(
            json!([dispense["status"], dispense["payment_amount"], dispense["payment_id"]]),
            json!(["completed", 59, "17"])
        );
        assert_eq!(json!([request["status"], request["remaining_quantity"]]), json!(["completed", pieces(0)]));
        let shown = json!([
            activity["detail"]["status"],
            activity["detail"]["remaining_quantity"]["value"],
            activity["outcome_reference"]
        ]);
        assert_eq!(shown, json!(["in_progress", 50, [case.world.link("device_dispense", "dispense")]]));
        assert_eq!(
            case.world.announced(),
            ["DeviceDispense completed", "Activity in_progress", "DeviceRequest completed"]
        );
    }
}

mod stop {
    use super::*;

    refusals_of_an_ending!(STOP_DISPENSE, 409 FOREIGN);
    refusals! { Case<STOP_DISPENSE>;
        completed: 409 "Device dispense in status completed cannot be stopped", |case| case.edit("dispense", json!({"status": "completed"}));
        overdue: 409 "Device dispense in status unknown cannot be stopped", |case| case.edit("dispense", json!({"inserted_at": seconds(-3601)}));
    }
    acceptances! { Case<STOP_DISPENSE>;
        after_the_request_was_revoked: |case| case.edit("request", json!({"status": "revoked"}));
    }
}

mod mark_in_error {
    use super::*;

    refusals_of_an_ending!(MARK_DISPENSE, 409 FOREIGN);
    refusals_of_a_signed_ending!(MARK_DISPENSE);
    refusals! { Case<MARK_DISPENSE>;
        completed: 409 "Device dispense in status completed cannot be marked in error", |case| case.edit("dispense", json!({"status": "completed"}));
        twice: 409 "Device dispense in status entered_in_error cannot be marked in error", |case| case.edit("dispense", json!({"status": "entered_in_error"}));
        unknown_reason: 422 ENUM, |case| case.set("status_reason.coding.0.code", "boredom");
    }
    acceptances! { Case<MARK_DISPENSE>;
        with_hyphens: |case| case.set("status", "entered-in-error");
        stopped: |case| case.edit("dispense", json!({"status": "stopped"}));
        overdue: |case| case.edit("dispense", json!({"inserted_at": seconds(-3601)}));
    }
}

#[test]
fn a_clinic_may_not_hand_over_what_a_pharmacy_is_dispensing() {
    let world = Case::<STOP_DISPENSE>::new().world;
    world.hand_over_at_an_encounter("new", "request", 50).assert_refused(422, OTHER_ACTIVE);
    world.take(STOP_DISPENSE, "pharmacist", json!({})).assert_processed();
    world.hand_over_at_an_encounter("new", "request", 50).assert_processed();
    assert_eq!(world.announced(), ["DeviceDispense stopped", "Activity in_progress"]);
}
