//! Mark in error Device request.

use std::sync::Arc;

use reqwest::Method;

use crate::support::*;

/// A valid request, until a test changes something.
pub struct Case {
    pub world: World,
    /// Laid over the stored request and the marking fields.
    changes: Value,
    signer: &'static str,
    sender: &'static str,
}

impl Case {
    pub fn new() -> Self {
        Self::on(App::shared())
    }

    pub fn on(app: Arc<App>) -> Self {
        let mut world = World::on(app);
        let request = json!({
            "status": "active", "intent": "order", "requisition": "0000-0000-0000-0001", "code": world.device_code(),
            "quantity": {"value": 50, "system": "device_unit", "code": "piece"}, "authored_on": "2026-03-01T10:00:16Z",
            "subject": world.link("patient", "patient"), "encounter": world.link("encounter", "encounter"),
            "requester": world.link("employee", "doctor"), "requester_legal_entity": world.link("legal_entity", "clinic"),
        });
        world.add_record("device_request", "request", request);
        Self { world, changes: json!({}), signer: "doctor", sender: "doctor" }
    }

    pub fn path(&self) -> String {
        format!("device_requests/{}/actions/mark_in_error", self.world.id("request"))
    }

    pub fn content(&self) -> Value {
        let marks = json!({"status": "entered_in_error", "status_reason": concept("device_request_mark_in_error_reasons", "incorrect_patient")});
        patched(patched(self.world.data("request"), marks), self.changes.clone())
    }

    pub fn body(&self) -> Value {
        self.world.user(self.signer).sign(&self.content())
    }

    pub fn submit_body(&self, body: &Value) -> Answer {
        self.world.user(self.sender).submit(Method::PATCH, &self.path(), body)
    }

    pub fn submit(&self) -> Answer {
        self.submit_body(&self.body())
    }

    fn assert_nothing_changed(&self) {
        self.world.assert_nothing_changed();
    }

    fn under_program(&mut self, settings: Value) {
        self.world.add(
            "medical_program",
            "program",
            json!({"name": "Програма", "type": "DEVICE", "settings": settings}),
        );
        self.world.edit("request", json!({"program": self.world.link("medical_program", "program")}));
    }

    fn by_colleague(&mut self, employment: Value) {
        self.world.hire("colleague", "clinic", "DOCTOR");
        self.world.edit("colleague", employment);
        (self.signer, self.sender) = ("colleague", "colleague");
    }

    fn hide(&mut self) {
        let code = self.world.forbid("hiv");
        self.world.edit("request", json!({"code": code}));
    }

    fn choose(&mut self, field: &str, method: &str) {
        self.world.edit("request", json!({field: self.world.id(method)}));
    }

    #[track_caller]
    fn assert_texts(&self, methods: &[&str]) {
        self.submit().assert_processed();
        assert_eq!(
            self.world.phones_texted(),
            methods.iter().map(|method| self.world.phone(method)).collect::<Vec<_>>()
        );
    }
}

const NOT_ALLOWED: &str = "Action is not allowed for the legal entity";
const MISMATCH: &str = "Signed content doesn't match with previously created device request";
const NO_SCOPE: &str =
    "Your scope does not allow to access this resource. Missing allowances: device_request:mark_in_error";

refusals! { Case;
    unknown_token: 401 "Invalid access token", |case| case.sender = "nobody";
    expired_token: 401 "Invalid access token", |case| case.world.edit("doctor token", json!({"expires_at": seconds(-1)}));
    scope_missing: 403 NO_SCOPE, |case| case.world.edit("doctor token", json!({"scope": "device_request:write device_request:mark_in_error_too"}));
    broker_scope_missing: 403 NO_SCOPE, |case| case.world.edit("doctor token", json!({"broker_scope": "device_request:read"}));
    legal_entity_of_other_type: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"type": "PHARMACY"}));
    legal_entity_closed: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"status": "CLOSED"}));
    legal_entity_not_verified: 409 NOT_ALLOWED, |case| case.world.edit("clinic", json!({"nhs_verified": false}));
    request_of_another_legal_entity: 409 NOT_ALLOWED, |case| (case.signer, case.sender) = ("stranger", "stranger");
    employment_ended: 403 "Access denied", |case| case.by_colleague(json!({"status": "DISMISSED"}));
    employed_only_elsewhere: 403 "Access denied", |case| case.by_colleague(json!({"legal_entity_id": case.world.id("other clinic")}));
    hidden_and_guessed_right: 403 "Access denied", |case| case.hide();
    hidden_and_guessed_wrong: 403 "Access denied", |case| { case.hide(); case.changes = json!({"code": icd10("A00")}) };
    request_of_another_patient: 404 "Device request not found", |case| case.world.move_to_other_patient("request");
    signed_by_someone_else: 422 "Does not match the signer drfo", |case| case.signer = "stranger";
    already_in_error: 409 "Device request in status entered_in_error cannot be marked in error", |case| case.world.edit("request", json!({"status": "entered_in_error"}));
    reason_missing: 422 "required property status_reason was not present", |case| case.changes = json!({"status_reason": null});
    reason_unknown: 422 "value is not allowed in enum", |case| case.changes = json!({"status_reason": concept("device_request_mark_in_error_reasons", "bored")});
    reason_of_other_system: 422 "value is not allowed in enum", |case| case.changes = json!({"status_reason": concept("device_request_revoke_reasons", "incorrect_patient")});
    other_status: 422 "value is not allowed in enum", |case| case.changes = json!({"status": "revoked"});
    field_changed: 422 MISMATCH, |case| case.changes = json!({"quantity": {"value": 51}});
    field_added: 422 MISMATCH, |case| case.changes = json!({"note": "нова"});
    field_removed: 422 MISMATCH, |case| case.changes = json!({"intent": null});
}

acceptances! { Case;
    by_a_colleague: |case| case.by_colleague(json!({}));
    hidden_by_the_person_who_entered_it: |case| { case.hide(); case.world.edit_entry("request", json!({"inserted_by": case.world.id("doctor user")})) };
    empty_text_on_a_concept: |case| case.changes = json!({"code": {"text": ""}, "requester": {"identifier": {"type": {"text": ""}}}, "performer": []});
    instant_without_its_fraction: |case| { case.world.edit("request", json!({"authored_on": "2026-03-01T10:00:16.345Z"})); case.changes = json!({"authored_on": "2026-03-01 10:00:16"}) };
    care_plan_id_left_out: |case| { case.world.edit("request", json!({"context_care_plan_id": case.world.id("plan")})); case.changes = json!({"context_care_plan_id": null}) };
}

#[test]
fn a_copy_may_have_the_times_that_a_get_adds_though_they_have_since_changed() {
    let mut case = Case::new();
    let copy = patched(case.world.doctor().read("device_requests", "request"), case.content());
    for note in [json!("for a moment"), json!(null)] {
        case.world.edit("request", json!({"note": note}));
        case.world.import();
    }
    assert_ne!(case.world.doctor().read("device_requests", "request")["updated_at"], copy["updated_at"]);
    case.submit_body(&case.world.doctor().sign(&copy)).assert_processed();
}

#[test]
fn marking_changes_the_request_stores_the_signature_and_tells_everyone_once() {
    let case = Case::new();
    let (world, body) = (&case.world, case.body());
    let answer = case.submit_body(&body);
    let href = format!("/api/patients/{}/device_requests/{}", world.id("patient"), world.id("request"));
    assert_eq!(answer.assert_processed()["links"], json!([{"entity": "device_request", "href": href}]));
    assert_eq!((answer.status, answer.headers.get("location")), (303, None));

    let shown = world.doctor().get(&href).data(200);
    let stamp = json!({"updated_by": world.id("doctor user"), "signed_content_links": [format!("{}/mark_in_error", world.id("request"))]});
    assert!(shown["updated_at"].as_str() > shown["inserted_at"].as_str(), "{shown}");
    assert_eq!(timeless(shown), patched(case.content(), stamp));
    case.submit_body(&body).assert_refused(409, "Device request in status entered_in_error cannot be marked in error");

    assert_eq!(world.signed_content("device-requests", "request", "mark_in_error"), body["signed_data"]);
    assert_eq!(
        world.texts(),
        [(
            world.phone("method"),
            "Е-запит на медичні вироби 0000-0000-0000-0001 позначено як внесений помилково".to_owned()
        )]
    );
    let events = world.events();
    let event = json!({
        "event_type": "StatusChangeEvent", "entity_type": "DeviceRequest", "entity_id": world.id("request"), "changed_by": world.id("doctor user"),
        "event_time": events[0]["event_time"].as_str().unwrap(), "properties": {"status": {"new_value": "entered_in_error"}},
    });
    assert_eq!(events, [event]);
}

#[test]
fn a_mismatch_names_paths_and_never_values() {
    let mut case = Case::new();
    case.changes = json!({"quantity": {"value": 7777}, "requisition": "таємниця"});
    let error = case.submit().error().clone();
    assert_eq!(error["paths"], json!(["$.quantity.value", "$.requisition"]));
    assert!(["7777", "таємниця", "0000-0001"].iter().all(|value| !error.to_string().contains(value)));
}

#[test]
fn a_colleague_reads_a_refused_job_without_its_paths() {
    let mut case = Case::new();
    case.world.hire("colleague", "clinic", "RECEPTIONIST");
    case.changes = json!({"intent": "plan"});
    let job = case.submit().job_url();
    assert_eq!(case.world.doctor().get(&job).error()["paths"], json!(["$.intent"]));
    assert_eq!(case.world.user("colleague").get(&job).assert_refused(422, MISMATCH).error().get("paths"), None);
}

#[test]
fn spelling_and_server_set_fields_are_forgiven() {
    let mut case = Case::new();
    case.choose("inform_with", "method");
    case.changes = json!({
        "authored_on": "2026-03-01T12:00:16.000+02:00", "quantity": {"value": 50.0}, "reason": [], "updated_at": days(0),
        "requester": {"display_value": "Хтось"}, "inform_with": null, "authorize_with": case.world.id("method"),
    });
    case.submit().assert_processed();
}

#[test]
fn a_revoked_request_can_be_marked() {
    let mut case = Case::new();
    case.world.edit("request", json!({"status": "revoked"}));
    case.submit().assert_processed();
}

#[test]
fn two_simultaneous_marks_give_one_success() {
    let case = Case::new();
    let bodies = [case.body(), case.body()];
    let mut codes = at_once(2, |index| case.submit_body(&bodies[index]).body["data"]["status_code"].as_u64());
    codes.sort();
    assert_eq!((codes, case.world.texts().len()), (vec![Some(200), Some(409)], 1));
}

/// One test per row: how the patient can be reached, and the methods whose phones then get the SMS.
macro_rules! recipients {
    ($($name:ident: $methods:expr, |$it:ident| $arrange:expr;)*) => {$(
        #[test]
        fn $name() {
            let $it = &mut Case::new();
            $arrange;
            $it.assert_texts(&$methods);
        }
    )*};
}

fn through_confidant(case: &mut Case, relationship: Value) {
    case.world.add_confidant("mother");
    case.world.edit("mother relationship", relationship);
    case.choose("authorize_with", "via mother");
}

fn only_third_persons(case: &mut Case) {
    case.world.edit("method", json!({"is_active": false}));
    for (name, added) in [("mother", -1), ("father", -2)] {
        case.world.add_confidant(name);
        case.world.edit(&format!("via {name}"), json!({"inserted_at": days(added)}));
    }
}

recipients! {
    chosen_method_comes_before_the_default: ["second"], |case| { case.world.add_method("second", "patient", "OTP"); case.choose("authorize_with", "second") };
    inform_with_means_the_same: ["second"], |case| { case.world.add_method("second", "patient", "OTP"); case.choose("inform_with", "second") };
    empty_choice_means_the_default: ["method"], |case| case.world.edit("request", json!({"authorize_with": ""}));
    unknown_chosen_method_gets_none: [], |case| case.choose("authorize_with", "unknown");
    inactive_chosen_method_gets_none: [], |case| { case.world.add_method("second", "patient", "OTP"); case.world.edit("second", json!({"is_active": false})); case.choose("authorize_with", "second") };
    ended_chosen_method_gets_none: [], |case| { case.world.edit("method", json!({"ended_at": days(-1)})); case.choose("authorize_with", "method") };
    chosen_offline_method_gets_none: [], |case| { case.world.add_method("paper", "patient", "OFFLINE"); case.choose("authorize_with", "paper") };
    approved_confidant: ["mother phone"], |case| through_confidant(case, json!({}));
    confidant_added_by_a_doctor: ["mother phone"], |case| through_confidant(case, json!({"verification_status": "VERIFICATION_NEEDED", "verification_reason": "MANUAL_CREATED_BY_DOCTOR"}));
    unapproved_confidant_gets_none: [], |case| through_confidant(case, json!({"verification_status": "VERIFICATION_NEEDED"}));
    inactive_confidant_gets_none: [], |case| through_confidant(case, json!({"is_active": false}));
    former_confidant_gets_none: [], |case| through_confidant(case, json!({"active_to": days(-1)}));
    default_is_own_otp_before_offline: ["second"], |case| { case.world.edit("method", json!({"type": "OFFLINE"})); case.world.add_method("second", "patient", "OTP") };
    default_is_own_offline_before_a_third_person: [], |case| { case.world.edit("method", json!({"type": "OFFLINE"})); case.world.add_confidant("mother") };
    default_is_the_earliest_third_person: ["father phone"], |case| only_third_persons(case);
    default_is_a_third_person_with_otp_before_one_without: ["mother phone"], |case| { only_third_persons(case); case.world.edit("father phone", json!({"type": "OFFLINE"})) };
    default_passes_over_a_former_confidant: ["mother phone"], |case| { only_third_persons(case); case.world.edit("father relationship", json!({"active_to": days(-1)})) };
    confidant_who_has_died_gets_none: [], |case| { through_confidant(case, json!({})); case.world.edit("mother", json!({"status": "inactive"})) };
    default_passes_over_a_third_person_who_has_died: ["mother phone"], |case| { only_third_persons(case); case.world.edit("father", json!({"status": "INACTIVE"})) };
    default_passes_over_a_rejected_confidant: ["mother phone"], |case| { only_third_persons(case); case.world.edit("father relationship", json!({"verification_status": "NOT_VERIFIED"})) };
    method_of_type_na_gets_none: [], |case| case.world.edit("method", json!({"type": "NA"}));
    program_with_notifications: ["method"], |case| case.under_program(json!({}));
    program_without_notifications_gets_none: [], |case| case.under_program(json!({"request_notification_disabled": true}));
}

#[test]
fn settings_switch_off_the_confidant_check_and_texts_without_a_program() {
    let app = App::with(&[
        ("DEVICE_REQUESTS_SMS_ENABLED", "false"),
        ("THIRD_PERSON_CONFIDANT_PERSON_RELATIONSHIP_CHECK", "false"),
        ("MARK_IN_ERROR_DEVICE_REQUEST_SMS_TEMPLATE", "Помилка: {requisition}"),
    ]);
    Case::on(app.clone()).assert_texts(&[]);

    let mut case = Case::on(app);
    case.under_program(json!({}));
    through_confidant(&mut case, json!({"is_active": false}));
    case.assert_texts(&["mother phone"]);
    assert_eq!(case.world.texts()[0].1, "Помилка: 0000-0000-0000-0001");
}
