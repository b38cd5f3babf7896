//! Revoke and complete a device request, and resend its SMS.

use std::sync::Arc;

use reqwest::Method;

use crate::support::*;

const REVOKE: usize = 0;
const COMPLETE: usize = 1;
const RESEND: usize = 2;
const ACTIONS: [&str; 3] = ["revoke", "complete", "resend"];

/// A valid request about an imported device request, until a test changes something.
struct Case<const ACTION: usize> {
    world: World,
    /// Laid over the content that revokes it.
    changes: Value,
    /// With none, what is sent is no signed file.
    signer: Option<&'static str>,
    sender: &'static str,
}

impl<const ACTION: usize> Case<ACTION> {
    fn new() -> Self {
        Self::on(App::shared())
    }

    fn on(app: Arc<App>) -> Self {
        let mut world = World::on(app);
        let request = json!({
            "status": "active", "intent": "order", "requisition": "0000-0000-0000-0001", "code": world.device_code(),
            "encounter": world.link("encounter", "encounter"), "requester_legal_entity": world.link("legal_entity", "clinic"),
        });
        world.add_record("device_request", "request", request);
        Self { world, changes: json!({}), signer: Some("doctor"), sender: "doctor" }
    }

    fn path(&self, action: &str) -> String {
        format!("device_requests/{}/actions/{action}", self.world.id("request"))
    }

    fn revocation(&self, stored: Value) -> Value {
        let marks = json!({"status": "revoked", "status_reason": concept("device_request_revoke_reasons", "default")});
        let content = patched(patched(stored, marks), self.changes.clone());
        self.signer.map_or_else(|| json!({"signed_data": "e30="}), |signer| self.world.user(signer).sign(&content))
    }

    fn send(&self, action: &str, body: &Value) -> Answer {
        self.world.user(self.sender).submit(Method::PATCH, &self.path(action), body)
    }

    fn submit(&self) -> Answer {
        let body = if ACTION == REVOKE { self.revocation(self.world.data("request")) } else { json!([]) };
        self.send(ACTIONS[ACTION], &body)
    }

    fn assert_nothing_changed(&self) {
        self.world.assert_nothing_changed();
    }

    fn stored(&mut self, changes: Value) {
        self.world.edit("request", changes);
    }

    fn hide(&mut self) {
        let code = self.world.forbid("hiv");
        self.stored(json!({"code": code}));
    }

    fn for_performer(&mut self, clinic: &str) -> &mut Self {
        self.stored(json!({"performer": self.world.link("legal_entity", clinic)}));
        self
    }

    fn by(&mut self, employee: &'static str) {
        (self.signer, self.sender) = (Some(employee), employee);
    }

    fn under_program(&mut self, settings: Value) {
        self.world.add(
            "medical_program",
            "program",
            json!({"name": "Програма", "type": "DEVICE", "settings": settings}),
        );
        self.stored(json!({"program": self.world.link("medical_program", "program")}));
    }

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

const NOT_ALLOWED: &str = "Action is not allowed for the legal entity";
const ENUM: &str = "value is not allowed in enum";

fn pieces(count: u32) -> Value {
    json!({"value": count, "system": "device_unit", "code": "piece"})
}

/// The rules that all three operations have.
macro_rules! common_refusals {
    ($action:ident, $not_found:literal) => {
        refusals! { Case<$action>;
            scope_missing: 403 &format!("Your scope does not allow to access this resource. Missing allowances: device_request:{}", ACTIONS[$action]),
                |case| case.world.edit("doctor token", json!({"scope": "device_request:write device_request:mark_in_error"}));
            party_not_verified: 403 "Access denied. Party is not verified", |case| case.world.edit("doctor party", json!({"verification_status": "NOT_VERIFIED"}));
            legal_entity_of_other_type: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"type": "PHARMACY"}));
            legal_entity_closed: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"status": "CLOSED"}));
            request_of_another_patient: 404 $not_found, |case| case.world.move_to_other_patient("request");
            hidden: 403 "Access denied", |case| case.hide();
        }
    };
}

mod revoke {
    use super::*;

    const NOT_THEIRS: &str =
        "Only an employee from legal entity where device request is created can revoke device request";

    common_refusals!(REVOKE, "Device request not found");
    refusals! { Case<REVOKE>;
        party_deceased: 403 "Access denied. Party is deceased", |case| case.world.edit("doctor party", json!({"dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "MANUAL_CONFIRMED"}));
        legal_entity_not_verified: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"nhs_verified": false}));
        not_signed: 400 "Invalid signed content", |case| case.signer = None;
        signed_by_another: 422 "Does not match the signer drfo", |case| case.signer = Some("stranger");
        of_another_clinic: 409 NOT_THEIRS, |case| case.by("stranger");
        with_a_token_for_their_other_clinic: 409 NOT_THEIRS, |case| {
            case.world.copy("stranger", "second post", json!({"legal_entity_id": case.world.id("clinic")}));
            case.by("stranger");
        };
        employment_ended: 409 NOT_THEIRS, |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));
        completed: 409 "Device request in status completed cannot be revoked", |case| case.stored(json!({"status": "completed"}));
        reason_missing: 422 "required property status_reason was not present", |case| case.changes = json!({"status_reason": null});
        reason_unknown: 422 ENUM, |case| case.changes = json!({"status_reason": concept("device_request_revoke_reasons", "bored")});
        status_not_revoked: 422 ENUM, |case| case.changes = json!({"status": "entered_in_error"});
        content_differs: 422 "Signed content doesn't match with previously created device request", |case| case.changes = json!({"intent": "plan"});
    }
    acceptances! { Case<REVOKE>;
        by_a_colleague: |case| {
            case.world.hire("colleague", "clinic", "ASSISTANT");
            case.by("colleague");
        };
    }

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
    refusals! { Case<COMPLETE>;
        legal_entity_not_verified: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"nhs_verified": false}));
        employment_ended: 403 "Access denied", |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));
        another_is_its_performer: 409 NOT_ALLOWED, |case| case.for_performer("third clinic").by("stranger");
        has_quantity: 409 "Device request with quantity can not be completed", |case| case.stored(json!({"quantity": pieces(1)}));
        revoked: 409 "Device request in status revoked cannot be completed", |case| case.stored(json!({"status": "revoked"}));
    }
    acceptances! { Case<COMPLETE>;
        by_another_clinic: |case| case.by("stranger");
        by_its_performer: |case| case.for_performer("other clinic").by("stranger");
        by_the_requesters_clinic_for_its_performer: |case| case.for_performer("other clinic");
    }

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

    const NO_PHONE: &str = "Resend SMS is not allowed for this authentication method";

    common_refusals!(RESEND, "Not found");
    refusals! { Case<RESEND>;
        employment_ended: 403 "Access denied", |case| case.world.edit("doctor", json!({"status": "DISMISSED"}));
        patient_inactive: 409 "Patient is not active", |case| case.world.edit("patient", json!({"status": "inactive"}));
        revoked: 409 "You can not resend SMS for device request in status revoked", |case| case.stored(json!({"status": "revoked"}));
        method_offline: 409 NO_PHONE, |case| case.world.add_method("method", "patient", "OFFLINE");
        chosen_method_ended: 409 NO_PHONE, |case| {
            case.world.copy("method", "old method", json!({"is_active": false}));
            case.stored(json!({"inform_with": case.world.id("old method")}));
        };
        program_sends_none: 409 "Action is disabled by the configuration", |case| case.under_program(json!({"request_notification_disabled": true}));
    }
    acceptances! { Case<RESEND>;
        legal_entity_not_verified: |case| case.world.edit("clinic", json!({"nhs_verified": false}));
    }

    #[test]
    fn an_unknown_patient_is_refused_at_once() {
        let case = Case::<RESEND>::new();
        let path = format!("/api/patients/{}/{}", case.world.id("nobody"), case.path("resend"));
        case.world.doctor().send(Method::POST, &path, &json!([])).assert_refused(404, "Not found");
    }

    #[test]
    fn a_preperson_is_sent_nothing() {
        let mut case = Case::<RESEND>::new();
        case.world.edit("patient", json!({"preperson": true}));
        case.submit().assert_processed();
        case.assert_nothing_changed();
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
