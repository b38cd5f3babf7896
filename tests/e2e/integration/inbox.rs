//! `/api/sandbox/inbox`

use reqwest::Method;

use crate::support::*;

const INBOX: &str = "/api/sandbox/inbox";

#[test]
fn there_is_no_inbox_with_a_real_gateway() {
    World::new().doctor().get(INBOX).assert_refused(404, "The inbox exists only with SMS_GATEWAY=inbox");
}

#[test]
fn a_legal_entity_reads_its_own_codes_and_events_only() {
    let world = World::on(App::with(&[("SMS_GATEWAY", "inbox")]));
    let doctor = world.doctor();
    let body = json!({"resources": [world.link("episode_of_care", "episode")], "granted_to": world.link("employee", "doctor"), "access_level": "read"});
    let job = doctor.submit(Method::POST, "approvals", &body).processed();
    let read = |query: &str| doctor.get(&format!("{INBOX}?{query}")).data(200);
    let first = |query: &str| eventually("a message", || read(query).get(0).cloned());

    let sms = first(&format!("job_id={}", job.job_id()));
    assert_eq!((&sms["channel"], &sms["body"]["phone_number"]), (&json!("sms"), &json!(world.phone("method"))));
    let code = sms["body"]["text"].as_str().unwrap().rsplit(' ').next();
    let approval = &job.body["data"]["response_data"]["id"];
    doctor.send(Method::PATCH, &format!("approvals/{}", approval.as_str().unwrap()), &json!({"code": code})).data(200);
    let event = first("channel=event");
    assert_eq!(&event["body"]["entity_id"], approval);

    assert_eq!(read(""), json!([event, sms]));
    assert_eq!(read(&format!("job_id={}", world.id("no job"))), json!([]));
    assert_eq!(world.user("stranger").get(INBOX).data(200), json!([]));
    doctor.get(&format!("{INBOX}?channel=email")).assert_refused(422, "value is not allowed in enum");
    Answer::to(world.app.request(Method::GET, INBOX)).assert_refused(401, "Invalid access token");
}
