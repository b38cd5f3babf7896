//! Cancel and complete an activity.

use crate::{fixtures::care::*, support::*};

impl<const STEP: usize> Case<STEP> {
    fn with_a_request(&mut self, kind: &str, status: &str) -> &mut Self {
        self.world.add_record(
            kind,
            "request",
            json!({"status": status, "based_on": [self.world.link("activity", "activity")]}),
        );
        self
    }
}

macro_rules! rules_of_an_ending {
    ($step:ident, $verb:literal) => {
        refusals! { Case<$step>;
            legal_entity_suspended: 409 "Legal entity must be ACTIVE", |case| case.edit("clinic", json!({"status": "SUSPENDED"}));
            of_a_pharmacy: 409 WRONG_TYPE, |case| case.edit("clinic", json!({"type": "PHARMACY"}));
            of_another_patient: 404 "not found", |case| case.world.move_to_other_patient("activity");
            of_another_plan: 404 "not found", |case| case.world.edit("activity", json!({"care_plan": case.world.link("care_plan", "other plan")}));
            author_without_an_approval: 403 DENIED, |case| case.edit("approval", json!({"access_level": "read"}));
            by_a_stranger_after_its_end: 403 DENIED, |case| case.by("stranger").edit("activity", json!({"detail": {"status": "cancelled"}}));
            hidden: 403 DENIED, |case| case.hide("activity");
            plan_hidden: 403 DENIED, |case| case.hide("plan");
            plan_terminated: 409 "Invalid care plan status", |case| case.edit("plan", json!({"status": "terminated"}));
            completed: 409 "Invalid activity status", |case| case.edit("activity", json!({"detail": {"status": "completed"}}));
            unknown_reason: 422 ENUM, |case| case.set("detail.status_reason.coding.0.code", "boredom");
            with_a_hidden_order: 409 concat!("Unable to ", $verb, " activity with active Device requests"), |case| {
                case.with_a_request("device_request", "active").hide("request")
            };
            with_a_referral: 409 concat!("Unable to ", $verb, " activity with active Service requests"), |case| case.with_a_request("service_request", "active");
        }
        acceptances! { Case<$step>;
            after_the_plans_last_day: |case| case.edit("plan", json!({"period": {"end": day(-1)}}));
            with_a_revoked_order: |case| case.with_a_request("device_request", "revoked");
            with_a_recalled_referral: |case| case.with_a_request("service_request", "recalled");
            by_a_colleague_with_an_approval: |case| {
                case.world.hire("colleague", "clinic", "DOCTOR");
                case.world.grant("colleague", "write", case.world.link("care_plan", "plan"));
                case.by("colleague");
            };
        }
    };
}

mod cancel {
    use super::*;

    const DIFFERS: &str = "Signed content doesn't match with previously created activity";

    rules_of_an_ending!(CANCEL_ACTIVITY, "cancel");
    refusals! { Case<CANCEL_ACTIVITY>;
        not_signed: 400 "Invalid signed content", |case| case.signer = None;
        signed_by_another: 409 NOT_THE_REQUESTER, |case| case.signer = Some("stranger");
        another_quantity: 422 DIFFERS, |case| case.set("detail.quantity.value", 200);
        another_status: 422 DIFFERS, |case| case.set("detail.status", "cancelled");
    }

    #[test]
    fn a_client_may_sign_what_it_once_sent() {
        let case = Case::<CREATE_ACTIVITY>::new();
        let world = &case.world;
        let own = json!({"author": [world.link("employee", "doctor")], "detail": {"reason_code": [{"coding": [{"code": "E11.9"}]}]}});
        let sent = patched(world.request_of(CREATE_ACTIVITY, &|_, _| Value::Null).2, own);
        world.take(CREATE_ACTIVITY, "doctor", sent.clone()).assert_processed();
        let (method, path, content) = world.request_of(CANCEL_ACTIVITY, &|_, _| sent.clone());
        world.doctor().submit(method, &path, &world.doctor().sign(&content)).assert_processed();
        let detail = &world.doctor().read("activities", "activity")["detail"];
        assert_eq!(
            (&detail["status"], &detail["status_reason"]),
            (&json!("cancelled"), &content["detail"]["status_reason"])
        );
        assert_eq!(world.announced()[2..], ["Activity cancelled"]);
    }
}

mod complete {
    use super::*;

    rules_of_an_ending!(COMPLETE_ACTIVITY, "complete");
    refusals! { Case<COMPLETE_ACTIVITY>;
        scheduled: 409 "Activity can be completed only if it has in_progress status", |case| case.edit("activity", json!({"detail": {"status": "scheduled"}}));
        unknown_outcome: 422 ENUM, |case| case.set("outcome_codeable_concept.0.coding.0.code", "miracle");
        without_an_outcome: 422 "expected a minimum of 1 items but got 0", |case| case.set("outcome_codeable_concept", json!([]));
    }

    #[test]
    fn it_keeps_its_outcome_and_ignores_the_clients_references() {
        let mut case = Case::<COMPLETE_ACTIVITY>::new();
        case.refer("outcome_reference", "encounter", "encounter").submit().assert_processed();
        let activity = case.world.doctor().read("activities", "activity");
        let shown =
            json!([activity["detail"]["status"], activity["outcome_codeable_concept"], activity["outcome_reference"]]);
        assert_eq!(shown, json!(["completed", [concept("eHealth/care_plan_activity_outcomes", "default")], null]));
    }
}
