//! Qualify a request, and create and end its dispenses.

use crate::{fixtures::care::*, support::*};

const NO_REQUEST: &str = "Device request not found";
const OTHER_ACTIVE: &str = "Other active device dispense already exist.";

/// Those of all five operations.
macro_rules! refusals_of_the_legal_entity {
    ($step:ident) => {
        refusals! { Case<$step>;
            of_a_clinic: 409 "Invalid LegalEntity type", |case| case.edit("pharmacy", json!({"type": "PRIMARY_CARE"}));
            pharmacy_suspended: 409 NOT_ACTIVE, |case| case.edit("pharmacy", json!({"status": "SUSPENDED"}));
        }
    };
}

/// Those of Qualify, Create and Complete.
macro_rules! refusals_of_the_request {
    ($step:ident) => {
        refusals! { Case<$step>;
            request_of_another_patient: 422 NO_REQUEST, |case| case.world.move_to_other_patient("request");
            request_hidden: 422 NO_REQUEST, |case| case.hide("request");
            for_another_performer: 409 "Action is not allowed for the legal entity", |case| {
                case.world.edit("request", json!({"performer": case.world.link("legal_entity", "other clinic")}))
            };
            activity_cancelled: 409 "Invalid Activity status", |case| case.edit("activity", json!({"detail": {"status": "cancelled"}}));
            plan_terminated: 409 "Invalid Care plan status", |case| case.edit("plan", json!({"status": "terminated"}));
            plan_expired: 409 "Care plan expired", |case| case.edit("plan", json!({"period": {"end": day(-1)}}));
        }
        acceptances! { Case<$step>;
            for_this_performer: |case| case.world.edit("request", json!({"performer": case.world.link("legal_entity", "pharmacy")}));
            under_a_hidden_plan: |case| case.hide("plan").hide("activity");
            on_the_plans_last_day: |case| case.edit("plan", json!({"period": {"end": day(0)}}));
        }
    };
}

/// Those of Qualify and Create.
macro_rules! refusals_of_a_beginning {
    ($step:ident) => {
        refusals! { Case<$step>;
            only_a_plan: 409 "Only device request with intent = 'order' can be dispensed", |case| case.edit("request", json!({"intent": "plan"}));
            request_expired: 409 "Device request is expired for dispense", |case| case.edit("request", json!({"dispense_valid_to": day(-1)}));
            being_dispensed: 422 OTHER_ACTIVE, |case| case.beside_a_dispense("in_progress", 59);
            unknown_division: 409 "Division not found", |case| case.refer("location", "division", "nothing");
            division_inactive: 409 "Division is not active", |case| case.edit("counter", json!({"status": "INACTIVE"}));
            anothers_division: 409 "Division does not belong to user's legal entity", |case| {
                case.world.edit("counter", json!({"legal_entity_id": case.world.id("clinic")}))
            };
            division_unlicensed: 409 "Division is not verified in DLS", |case| case.with_licences();
        }
        acceptances! { Case<$step>;
            on_the_last_day: |case| case.edit("request", json!({"dispense_valid_to": day(0)}));
            after_a_time_out: |case| case.beside_a_dispense("in_progress", 61);
            after_a_stop: |case| case.beside_a_dispense("stopped", 1);
            division_licensed: |case| case.with_licences().edit("counter", json!({"dls_verified": true}));
            licence_waived: |case| case.with_licences().edit("program", json!({"settings": {"skip_dispense_division_dls_verify": true}}));
        }
    };
}

mod create;
mod ending;
mod quantities;
mod together;

impl<const STEP: usize> Case<STEP> {
    fn beside_a_dispense(&mut self, status: &str, minutes_old: i64) -> &mut Self {
        let (request, details) = (self.world.link("device_request", "request"), json!([{"quantity": pieces(50)}]));
        let dispense = json!({"status": status, "based_on": request, "inserted_at": seconds(-60 * minutes_old), "details": details});
        self.world.add_record("device_dispense", "earlier", dispense);
        self
    }

    fn with_licences(&mut self) -> &mut Self {
        *self = Self::on(App::with(&[("DEVICE_DISPENSE_DIVISION_DLS_VERIFY", "true")]));
        self
    }
}

mod qualify {
    use super::*;

    refusals_of_the_legal_entity!(QUALIFY);
    refusals_of_the_request!(QUALIFY);
    refusals_of_a_beginning!(QUALIFY);
    refusals! { Case<QUALIFY>;
        pharmacist_dismissed: 403 DENIED, |case| case.edit("pharmacist", json!({"status": "DISMISSED"}));
        request_revoked: 422 NO_REQUEST, |case| case.edit("request", json!({"status": "revoked"}));
        request_without_a_program: 409 "Device request without a program cannot be qualified", |case| case.edit("request", json!({"program": null}));
    }

    #[test]
    fn a_program_is_valid_with_the_devices_that_fill_the_request() {
        let mut case = Case::<QUALIFY>::new();
        let code = case.world.device_code();
        case.edit("request", json!({"code_reference": null, "code": code}))
            .edit("participant", json!({"consumer_price": 150.25}));
        case.world.copy("definition", "large box", json!({"packaging_count": 75}));
        case.world.copy("participant", "too large", json!({"device_definition_id": case.world.id("large box")}));
        case.world.copy("program", "other program", json!({}));
        let programs = ["program", "other program", "nothing"].map(|name| case.world.link("medical_program", name));
        let verdicts = case.set("programs", json!(programs)).submit().data(200);
        let participant = json!({
            "id": case.world.id("participant"), "start_date": "2020-01-01", "consumer_price": 150.25, "reimbursement": {"type": "FIXED", "reimbursement_amount": 120.5},
            "device_definition": {
                "id": case.world.id("definition"), "device_names": [{"name": "Смужки", "type": "user_friendly"}], "model_number": "",
                "classification_type": code["coding"][0]["code"], "classification_types": code["coding"],
                "packaging": {"packaging_type": "", "packaging_count": 50, "packaging_unit": "piece"},
            },
        });
        let short = |verdict: &Value| json!([verdict["status"], verdict["rejection_reason"], verdict["participants"]]);
        let expected = [
            json!(["VALID", null, [participant]]),
            json!(["INVALID", "Program in dispense doesn't match the one in device request", []]),
            json!(["INVALID", "Medical program not found", []]),
        ];
        assert_eq!(Vec::from_iter(verdicts.as_array().unwrap().iter().map(short)), expected);
    }
}
