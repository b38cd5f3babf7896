//! Mark in error Device request.

use crate::{fixtures::marked_order::*, support::*};

const NO_SCOPE: &str =
    "Your scope does not allow to access this resource. Missing allowances: device_request:mark_in_error";

refusals! { Case;
    unknown_token: 401 "Invalid access token", |case| case.sender = "nobody";
    expired_token: 401 "Invalid access token", |case| case.world.edit("doctor token", json!({"expires_at": seconds(-1)}));
    scope_missing: 403 NO_SCOPE, |case| case.world.edit("doctor token", json!({"scope": "device_request:write device_request:mark_in_error_too"}));
    broker_scope_missing: 403 NO_SCOPE, |case| case.world.edit("doctor token", json!({"broker_scope": "device_request:read"}));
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
    assert_eq!(essence(shown), patched(case.content(), stamp));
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
fn a_colleague_reads_a_refused_job_without_its_paths() {
    let mut case = Case::new();
    case.world.hire("colleague", "clinic", "RECEPTIONIST");
    case.changes = json!({"intent": "plan"});
    let job = case.submit().job_url();
    assert_eq!(case.world.doctor().get(&job).error()["paths"], json!(["$.intent"]));
    assert_eq!(case.world.user("colleague").get(&job).assert_refused(422, MISMATCH).error().get("paths"), None);
}

#[test]
fn two_simultaneous_marks_give_one_success() {
    let case = Case::new();
    let bodies = [case.body(), case.body()];
    let mut codes = at_once(2, |index| case.submit_body(&bodies[index]).body["data"]["status_code"].as_u64());
    codes.sort();
    assert_eq!((codes, case.world.texts().len()), (vec![Some(200), Some(409)], 1));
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
