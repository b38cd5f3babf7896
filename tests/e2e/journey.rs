//! From a patient with no records to a cancelled episode, through the API alone.

use reqwest::Method;

use crate::{
    fixtures::episodes::{cancellation, new_episode},
    fixtures::new_package::Case,
    support::*,
};

#[test]
fn a_mis_creates_all_that_it_later_cancels() {
    let mut world = World::without_records(App::shared());
    let device_type = world.device_code()["coding"][0]["code"].clone();
    world.declare("doctor");
    world.add(
        "medical_program",
        "program",
        json!({"name": "Вироби", "type": "DEVICE", "settings": {"skip_employee_validation": true}}),
    );
    world.add(
        "device_definition",
        "definition",
        json!({"classification_type": device_type, "packaging_count": 1, "packaging_unit": "piece"}),
    );
    world.add("program_device", "participant", json!({"medical_program_id": world.id("program"), "device_definition_id": world.id("definition"), "start_date": "2020-01-01"}));
    let package = Case::of(world);
    let (world, doctor, stranger) = (&package.world, package.world.doctor(), package.world.user("stranger"));
    let [episode, request] = [("episodes", "episode"), ("device_requests", "request")]
        .map(|(list, name)| format!("{list}/{}", world.id(name)));
    assert_eq!(doctor.get("episodes").data(200), json!([]));

    doctor.submit(Method::POST, "episodes", &new_episode(world, "episode")).assert_processed();
    package.submit().assert_processed();
    assert_eq!(
        doctor.get(&episode).data(200)["current_diagnoses"][0]["code"],
        package.content["conditions"][0]["code"]
    );

    let order = json!({
        "id": world.id("request"), "status": "active", "intent": "order", "code": world.device_code(), "program": world.link("medical_program", "program"),
        "quantity": {"value": 10, "system": "device_unit", "code": "piece"}, "encounter": world.link("encounter", "new encounter"),
        "requester": world.link("employee", "doctor"), "authored_on": seconds(0), "occurrence_period": {"start": days(1), "end": days(20)},
    });
    doctor.submit(Method::POST, "device_requests", &doctor.sign(&order)).assert_processed();
    doctor.submit(Method::POST, &format!("{request}/actions/resend"), &json!([])).assert_processed();
    let texts = world.texts();
    assert!(texts.len() == 2 && texts[0] == texts[1] && texts[0].1.contains("Код погашення: "), "{texts:?}");

    stranger.get(&episode).assert_refused(403, "Access denied");
    let approval = json!({"resources": [world.link("episode_of_care", "episode")], "granted_to": world.link("employee", "stranger"), "access_level": "read"});
    let approval =
        stranger.submit(Method::POST, "approvals", &approval).assert_processed()["response_data"]["id"].clone();
    let code = world.texts().pop().unwrap().1.rsplit(' ').next().unwrap().to_owned();
    stranger
        .send(Method::PATCH, &format!("approvals/{}", approval.as_str().unwrap()), &json!({"code": code}))
        .data(200);
    assert_eq!(stranger.read("conditions", "new condition")["verification_status"], "confirmed");

    let marks = json!({"status": "revoked", "status_reason": concept("device_request_revoke_reasons", "default")});
    let revocation = doctor.sign(&patched(doctor.get(&request).data(200), marks));
    doctor.submit(Method::PATCH, &format!("{request}/actions/revoke"), &revocation).assert_processed();
    assert_eq!(doctor.get(&request).data(200)["status"], "revoked");

    let cancel_episode = || doctor.submit(Method::PATCH, &format!("{episode}/actions/cancel"), &cancellation());
    cancel_episode().assert_refused(409, "Episode can not be canceled while it has not canceled encounters");
    package.cancel(&package.content).assert_processed();
    cancel_episode().assert_processed();
    let shown = doctor.get(&episode).data(200);
    let ended = [&shown["status"], &shown["current_diagnoses"], &shown["diagnoses_history"][0]["is_active"]];
    assert_eq!(json!(ended), json!(["entered_in_error", [], false]));
}
