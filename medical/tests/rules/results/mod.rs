//! Reports, procedures and specimens, and how they and encounters answer a service request.

use crate::{
    fixtures::{care::*, referrals::*},
    service_request::standing,
    support::*,
};

const EXHAUSTED: &str = "Service request quantity is exhausted";
const NO_REQUEST: &str = "Service request with such id is not found";
const ANOTHERS: &str = "Service request is used by another legal_entity";
const ONLY_ONE: &str = "Only one of the parameters must be present";
const AT_LEAST_ONE: &str = "At least one of the parameters must be present";
const FOREIGN: &str = "User is not allowed to perform actions with an enity that belongs to another legal entity";
const MISMATCH: &str = "Submitted signed content does not correspond to previously created content";
const NONE_MARKED: &str = "At least one entity should have status \"entered_in_error\"";

fn paper() -> Value {
    json!({"requester_legal_entity_edrpou": "00000000", "requester_employee_name": "Тест", "service_request_date": day(-1)})
}

/// The rules that a report and a procedure share. `at` begins the paths of the record's fields.
macro_rules! of_a_service {
    ($step:ident, $at:literal, $name:literal, $noun:literal, $service:literal) => {
        refusals! { Case<$step>;
            unsigned: 400 "Invalid signed content", |case| case.signer = None;
            signed_by_another: 409 concat!("Document must be signed by the recorder of the ", $name), |case| case.signer = Some("doctor");
            sent_by_another: 409 concat!("Document must be sent by the recorder of the ", $name), |case| case.sender = "doctor";
            lab_suspended: 409 NOT_ACTIVE, |case| case.edit("lab", json!({"status": "SUSPENDED"}));
            of_a_pharmacy: 409 WRONG_TYPE, |case| case.edit("lab", json!({"type": "PHARMACY"}));
            patient_inactive: 409 "Patient is not active", |case| case.edit("patient", json!({"status": "inactive"}));
            recorder_dismissed: 422 "Employee is not an active doctor", |case| case.edit("analyst", json!({"status": "DISMISSED"}));
            in_an_encounter: 422 ADDITIONAL, |case| case.refer(concat!($at, "encounter"), "encounter", "encounter");
            two_referrals: 422 ONLY_ONE, |case| case.set(concat!($at, "paper_referral"), paper());
            service_inactive: 422 "Service should be active", |case| case.edit($service, json!({"is_active": false}));
            anothers_division: 422 "Division does not belong to your legal entity", |case| case.refer(concat!($at, "division"), "division", "store");
            division_closed: 422 "Division is not active", |case| case.refer(concat!($at, "division"), "division", "bench").edit("bench", json!({"status": "INACTIVE"}));
            for_another_clinic: 422 "Managing_organization does not correspond to user`s legal_entity", |case| {
                case.refer(concat!($at, "managing_organization"), "legal_entity", "clinic")
            };
            another_patients_request: 422 NO_REQUEST, |case| case.world.move_to_other_patient("referral");
            hidden_request: 422 NO_REQUEST, |case| case.hide("referral");
            request_in_error: 409 "Invalid service request status", |case| case.edit("referral", json!({"status": "entered_in_error"}));
            recalled_before_use: 409 "Invalid service request status", |case| case.edit("referral", json!({"status": "recalled", "program_processing_status": "new"}));
            used_by_another: 409 ANOTHERS, |case| case.world.edit("referral", json!({"used_by_legal_entity": case.world.link("legal_entity", "clinic")}));
            for_another_performer: 409 ANOTHERS, |case| case.world.edit("referral", json!({"performer": case.world.link("legal_entity", "clinic")}));
            request_expired: 422 "Service request expiration date must be a datetime greater than or equal", |case| case.edit("referral", json!({"expiration_date": days(-1)}));
            another_service: 422 concat!("Should reference the same service that is referenced in ", $noun), |case| {
                case.world.edit("referral", json!({"code": case.world.link("service", "another")}))
            };
            outside_the_group: 422 concat!("Service referenced in ", $noun, " should belong to service group"), |case| {
                case.world.edit("tests", json!({"service_ids": [case.world.id("another")]}));
                case.world.edit("referral", json!({"code": case.world.link("service_group", "tests")}))
            };
            activity_ended: 409 "Invalid activity status", |case| case.edit("activity", json!({"detail": {"status": "completed"}}));
            plan_ended: 409 "Care plan is not active", |case| case.edit("plan", json!({"status": "cancelled"}));
            used_up: 409 EXHAUSTED, |case| case.edit("referral", json!({"remaining_quantity": services(0, "PIECE")}));
            untimed: 422 "required property performed_period was not present", |case| case.edit("referral", json!({"quantity": services(30, "MINUTE")}));
        }

        acceptances! { Case<$step>;
            on_paper: |case| case.set(concat!($at, "based_on"), Value::Null).set(concat!($at, "paper_referral"), paper());
            recalled_while_in_use: |case| case.edit("referral", json!({"status": "recalled"}));
            unused: |case| case.edit("referral", json!({"used_by_legal_entity": null}));
            in_the_group: |case| {
                case.world.edit("tests", json!({"service_ids": [case.world.id($service)]}));
                case.world.edit("referral", json!({"code": case.world.link("service_group", "tests")}))
            };
        }
    };
}

/// The rules that cancelling a report and cancelling a procedure share.
macro_rules! of_a_cancellation {
    ($step:ident, $name:literal, $noun:literal, $title:literal) => {
        impl Case<$step> {
            fn by_a_colleague(&mut self, employee_type: &str) -> &mut Self {
                self.world.hire("colleague", "lab", employee_type);
                self.by("colleague")
            }
        }

        refusals! { Case<$step>;
            dismissed: 403 DENIED, |case| case.edit("analyst", json!({"status": "DISMISSED"}));
            patient_inactive: 409 "Patient is not active", |case| case.edit("patient", json!({"status": "inactive"}));
            by_a_colleague: 409 concat!("Employee is not performer of ", $noun, ", don't has approval or required employee type"), |case| case.by_a_colleague("DOCTOR");
            signed_by_another: 409 "Does not match the signer drfo", |case| case.signer = Some("doctor");
            hidden: 403 DENIED, |case| case.hide($name);
            in_a_package: 409 concat!($title, " of an encounter package can be cancelled only with that package"), |case| {
                case.world.edit("episode", json!({"managing_organization": case.world.link("legal_entity", "lab")}));
                case.world.edit($name, json!({"encounter": case.world.link("encounter", "encounter")}))
            };
            twice: 409 "Invalid transition", |case| case.edit($name, json!({"status": "entered_in_error"}));
        }

        acceptances! { Case<$step>;
            by_an_administrator: |case| case.by_a_colleague("MED_ADMIN");
            by_a_writer: |case| {
                case.by_a_colleague("DOCTOR");
                case.world.grant("colleague", "write", case.world.link(&$noun.replace(' ', "_"), $name))
            };
        }
    };
}

mod encounters;
mod procedures;
mod reports;
mod specimens;
