//! Revoke and complete a device request, and resend its SMS.

use crate::{fixtures::ended_order::*, support::*};

impl<const ACTION: usize> Case<ACTION> {
    fn shown(&self) -> Value {
        self.world.doctor().read("device_requests", "request")
    }

    #[track_caller]
    fn assert_told_of(&self, status: &str, text: &str) {
        let (world, events) = (&self.world, self.world.events());
        assert_eq!(world.texts(), [(world.phone("method"), text.to_owned())]);
        let told = events.iter().map(|event| [&event["entity_id"], &event["properties"]["status"]["new_value"]]);
        assert_eq!(json!(Vec::from_iter(told)), json!([[world.id("request"), status]]));
    }
}

/// The rules that all three operations have.
macro_rules! common_refusals {
    ($action:ident, $not_found:literal) => {
        refusals! { Case<$action>;
            scope_missing: 403 &format!("Your scope does not allow to access this resource. Missing allowances: device_request:{}", ACTIONS[$action]),
                |case| case.world.edit("doctor token", json!({"scope": "device_request:write device_request:mark_in_error"}));
        }
    };
}

mod revoke {
    use super::*;

    common_refusals!(REVOKE, "Device request not found");

    #[test]
    fn it_is_stored_with_its_signature_and_told_of() {
        let case = Case::<REVOKE>::new();
        let body = case.revocation(case.shown());
        assert_eq!(case.send("revoke", &body).assert_processed()["links"][0]["entity"], "device_request");
        let shown = case.shown();
        assert_eq!(
            [&shown["status"], &shown["status_reason"]],
            [&json!("revoked"), &concept("device_request_revoke_reasons", "default")]
        );
        assert_eq!(case.world.signed_content("device-requests", "request", "revoke"), body["signed_data"]);
        case.assert_told_of("revoked", "Е-запит на медичні вироби 0000-0000-0000-0001 відкликано");
    }

    #[test]
    fn a_program_can_forbid_the_sms() {
        let mut case = Case::<REVOKE>::new();
        case.under_program(json!({"request_notification_disabled": true}));
        case.submit().assert_processed();
        assert_eq!((case.world.texts().len(), case.world.events().len()), (0, 1));
    }

    #[test]
    fn the_quantity_comes_back_once_whatever_follows() {
        for remainder in [Value::Null, pieces(20)] {
            let mut case = Case::<REVOKE>::new();
            let world = &mut case.world;
            world.add_record(
                "care_plan",
                "plan",
                json!({"status": "active", "managing_organization": world.link("legal_entity", "clinic")}),
            );
            let detail = json!({"kind": "device_request", "quantity": pieces(100), "remaining_quantity": remainder});
            world.add_record(
                "activity",
                "activity",
                json!({"care_plan": world.link("care_plan", "plan"), "detail": detail}),
            );
            world.edit("request", json!({"quantity": pieces(30), "based_on": [world.link("activity", "activity")]}));
            let left = |case: &Case<REVOKE>| {
                let plan = format!("care_plans/{}/activities", case.world.id("plan"));
                case.world.doctor().read(&plan, "activity")["detail"]["remaining_quantity"]["value"].as_u64().unwrap()
            };
            let freed = left(&case) + 30;

            let answers = at_once(4, |_| case.submit());
            let refused = answers.iter().filter(|answer| !answer.error().is_null());
            for again in refused {
                again.assert_refused(409, "Device request in status revoked cannot be revoked");
            }
            assert_eq!(
                (
                    left(&case),
                    case.world.app.count(&format!(
                        "outbox where channel = 'event' and entity_id = '{}'",
                        case.world.id("request")
                    ))
                ),
                (freed, 1)
            );
            case.changes = json!({"status": "entered_in_error", "status_reason": concept("device_request_mark_in_error_reasons", "incorrect_patient")});
            case.send("mark_in_error", &case.revocation(case.shown())).assert_processed();
            assert_eq!(left(&case), freed);
            case.stored(json!({}));
            assert_eq!(left(&case), freed);
        }
    }
}

mod complete {
    use super::*;

    common_refusals!(COMPLETE, "device request is not found");

    #[test]
    fn it_is_told_of_once_and_outlives_an_import() {
        let mut case = Case::<COMPLETE>::new();
        case.submit().assert_processed();
        case.stored(json!({}));
        case.submit().assert_refused(409, "Device request in status completed cannot be completed");
        assert_eq!(case.shown()["updated_by"], json!(case.world.id("doctor user")));
        case.assert_told_of("completed", "Е-запит на медичні вироби 0000-0000-0000-0001 виконано");
    }

    #[test]
    fn with_sms_switched_off_it_succeeds_in_silence_and_a_resend_is_refused() {
        let case = Case::<COMPLETE>::on(App::with(&[("DEVICE_REQUESTS_SMS_ENABLED", "false")]));
        case.send("resend", &json!({})).assert_refused(409, "Action is disabled by the configuration");
        case.submit().assert_processed();
        assert_eq!((case.shown()["status"].as_str(), case.world.texts()), (Some("completed"), vec![]));
    }
}

mod resend {
    use super::*;

    common_refusals!(RESEND, "Not found");

    #[test]
    fn an_unknown_patient_is_refused_at_once() {
        let case = Case::<RESEND>::new();
        let path = format!("/api/patients/{}/{}", case.world.id("nobody"), case.path("resend"));
        case.world.doctor().send(Method::POST, &path, &json!([])).assert_refused(404, "Not found");
    }

    #[test]
    fn both_verbs_reach_the_chosen_method_five_times_in_all_and_change_nothing_shown() {
        let mut case = Case::<RESEND>::new();
        case.world.add_confidant("mother");
        case.stored(json!({"inform_with": case.world.id("via mother")}));
        let before = case.shown();
        for method in [Method::PATCH, Method::POST].iter().cycle().take(5) {
            case.world.doctor().submit(method.clone(), &case.path("resend"), &json!([])).assert_processed();
            case.stored(json!({}));
        }
        case.submit().assert_refused(429, "The SMS of this device request has already been resent 5 times");
        let text =
            (case.world.phone("mother phone"), "Створено е-запит на медичні вироби 0000-0000-0000-0001".to_owned());
        assert_eq!((case.world.texts(), case.shown(), case.world.events()), (vec![text; 5], before, vec![]));
    }

    #[test]
    fn each_clinic_has_its_own_five() {
        let mut case = Case::<RESEND>::new();
        for sender in ["stranger", "doctor"] {
            case.by(sender);
            (0..5).for_each(|_| drop(case.submit().assert_processed()));
            case.submit().assert_refused(429, "The SMS of this device request has already been resent 5 times");
        }
    }

    #[test]
    fn it_counts_towards_the_patients_codes_of_the_hour() {
        let case = Case::<RESEND>::on(App::with(&[("APPROVAL_CODES_PER_HOUR", "2")]));
        let world = &case.world;
        let approval = json!({"resources": [world.link("episode_of_care", "episode")], "granted_to": world.link("employee", "doctor"), "access_level": "read"});
        let approve = || world.doctor().submit(Method::POST, "approvals", &approval);
        approve().assert_processed();
        case.submit().assert_processed();
        for answer in [case.submit(), approve()] {
            answer.assert_refused(429, "Too many verification codes were sent to this person in the last hour");
        }
    }
}
