//! Resubmits, with and without an `Idempotency-Key`.

use std::collections::HashSet;

use reqwest::Method;

use super::submission;
use crate::{fixtures::marked_order::Case, support::*};

const REUSED: &str = "This Idempotency-Key was used with another request";

fn with_key(case: &Case, body: &Value, key: &str) -> Answer {
    Answer::to(submission(case, body).header("Idempotency-Key", key))
}

fn jobs_of(world: &World) -> u64 {
    world.app.count(&format!("jobs where patient = {}", world.app.pseudonym(world.id("patient"))))
}

#[test]
fn a_key_gives_the_same_job_after_it_has_ended() {
    let case = Case::new();
    let body = case.body();
    let first = with_key(&case, &body, "key-1");
    assert_eq!(first.body["meta"]["idempotency_key"], "key-1");
    let promised = first.data(202);
    let ended = case.world.doctor().finish(first).assert_processed();

    for (header, key) in
        [("Idempotency-Key", "key-1"), ("Idempotency-Key", "\"key-1\""), ("X-Idempotency-Key", "key-1")]
    {
        assert_eq!(Answer::to(submission(&case, &body).header(header, key)).data(202), promised);
    }
    let waited = Answer::to(submission(&case, &body).header("Idempotency-Key", "key-1").header("Prefer", "wait=30"));
    assert_eq!(waited.data(303), ended);
    assert_eq!((jobs_of(&case.world), case.world.texts().len()), (1, 1));
}

#[test]
fn simultaneous_requests_with_one_key_make_one_job() {
    let world = World::new();
    let doctor = world.doctor();
    let body = json!({"resources": [world.link("episode_of_care", "episode")], "granted_to": world.link("employee", "doctor"), "access_level": "read"});
    // An approval, because its repeats join no pending job by themselves.
    let submit = || Answer::to(doctor.request(Method::POST, "approvals").json(&body).header("Idempotency-Key", "once"));
    let ids: HashSet<_> = at_once(16, |_| submit().accepted()).into_iter().collect();
    assert_eq!((ids.len(), jobs_of(&world)), (1, 1));
    doctor.finish(submit()).assert_processed();
    assert_eq!(world.texts().len(), 1);
}

#[test]
fn of_simultaneous_different_requests_with_one_key_only_one_is_taken() {
    let case = Case::new();
    let mut statuses = at_once(8, |number| with_key(&case, &json!({"signed_data": number.to_string()}), "one").status);
    statuses.sort();
    assert_eq!((statuses, jobs_of(&case.world)), (vec![202, 422, 422, 422, 422, 422, 422, 422], 1));
}

#[test]
fn a_key_with_another_body_route_or_user_is_refused() {
    let mut case = Case::new();
    case.world.hire("colleague", "clinic", "DOCTOR");
    let body = case.body();
    with_key(&case, &body, "key").data(202);
    let other_body = with_key(&case, &case.body(), "key");
    assert_eq!(other_body.assert_refused(422, REUSED).error()["type"], "request_malformed");
    for request in [
        case.world.doctor().request(Method::POST, "device_requests"),
        case.world.user("colleague").request(Method::PATCH, &case.path()),
    ] {
        Answer::to(request.json(&body).header("Idempotency-Key", "key")).assert_refused(422, REUSED);
    }
    assert_eq!(jobs_of(&case.world), 1);
}

#[test]
fn legal_entities_have_their_own_keys() {
    let case = Case::new();
    let body = case.body();
    let own = with_key(&case, &body, "key").accepted();
    let theirs =
        case.world.user("stranger").request(Method::PATCH, &case.path()).json(&body).header("Idempotency-Key", "key");
    assert_ne!(Answer::to(theirs).accepted(), own);
}

#[test]
fn a_request_refused_at_once_does_not_use_up_its_key() {
    let case = Case::new();
    assert_eq!(with_key(&case, &json!({}), "key").status, 422);
    assert_eq!(with_key(&case, &case.body(), "key").status, 202);
}

#[test]
fn an_unusable_key_is_refused_not_ignored() {
    let case = Case::new();
    for key in ["", "\"\"", "a\"b", &"k".repeat(256)] {
        with_key(&case, &case.body(), key)
            .assert_refused(400, "Idempotency-Key must be 1 to 255 printable ASCII characters, with no quotes inside");
    }
    assert_eq!(jobs_of(&case.world), 0);
}

#[test]
fn a_repeat_joins_a_pending_job_even_when_the_queue_is_full() {
    let case = Case::on(App::without_worker(&[("MAX_PENDING_JOBS", "1")]));
    let body = case.body();
    let job = with_key(&case, &body, "first").data(202);
    assert_eq!(with_key(&case, &case.body(), "other").status, 429);
    assert_eq!(with_key(&case, &body, "first").data(202), job);
    assert_eq!(Answer::to(submission(&case, &body)).data(200), job);
    assert_eq!(with_key(&case, &body, "second").data(200), job);

    let _worker = case.world.app.start_worker();
    until("the job to end", || case.world.app.count("pending_jobs") == 0);
    assert_eq!(with_key(&case, &body, "second").data(202), job);
    let without_key =
        eventually("room", || Some(Answer::to(submission(&case, &body))).filter(|answer| answer.status != 429));
    assert_ne!(without_key.data(202)["links"], job["links"]);
}
