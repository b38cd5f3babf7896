//! The job's URL, its `eta`, and `Prefer: wait`.

use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use reqwest::Method;

use super::submission;
use crate::{fixtures::marked_order::Case, support::*};

fn eta(job: &Value) -> DateTime<Utc> {
    job["eta"].as_str().unwrap().parse().unwrap()
}

#[test]
fn a_job_is_pending_and_then_links_to_its_result() {
    let case = Case::on(App::without_worker(&[]));
    let (world, doctor) = (&case.world, case.world.doctor());
    let accepted = Answer::to(submission(&case, &case.body()));
    let job = accepted.data(202);
    let link = format!("/jobs/{}", world.app.sql("select id from jobs")[0]["id"].as_str().unwrap());
    assert_eq!(accepted.headers["content-location"], link);
    assert_eq!(job, json!({"status": "pending", "eta": job["eta"], "links": [{"entity": "job", "href": link}]}));
    assert_eq!(doctor.get(&accepted.job_url()).data(200), job);
    assert_eq!(doctor.get(&link).data(200), job);

    let _worker = world.app.start_worker();
    let ended = doctor.finish(accepted);
    let href = format!("/api/patients/{}/device_requests/{}", world.id("patient"), world.id("request"));
    let links = json!([{"entity": "device_request", "href": href}]);
    assert_eq!(ended.data(303), json!({"status": "processed", "status_code": 200, "eta": job["eta"], "links": links}));
    assert_eq!(ended.headers["content-location"], link);
    assert!(!ended.headers.contains_key("location"));
}

#[test]
fn a_failed_job_comes_under_200() {
    let case = Case::new();
    case.submit().assert_processed();
    let job = case.submit().data(200);
    let error = json!({"type": "request_conflict", "message": "Device request in status entered_in_error cannot be marked in error"});
    assert_eq!(job, json!({"status": "failed", "status_code": 409, "eta": job["eta"], "error": error}));
}

#[test]
fn any_token_of_the_legal_entity_reads_a_job_and_no_other() {
    let mut case = Case::new();
    case.world.hire("colleague", "clinic", "ASSISTANT");
    case.world.edit("colleague token", json!({"scope": ""}));
    let job = case.submit().processed().job_url();
    case.world.user("colleague").get(&job).assert_processed();
    case.world.user("stranger").get(&job).assert_refused(404, "Job not found");
    Answer::to(case.world.app.request(Method::GET, &job)).assert_refused(401, "Invalid access token");
    for id in [case.world.id("no job").to_string(), "65f1a2b3c4d5e6f708192a3b".to_owned()] {
        case.world.doctor().get(&format!("/api/jobs/{id}")).assert_refused(404, "Job not found");
    }
}

#[test]
fn eta_follows_the_backlog_and_the_workers() {
    let case = Case::on(App::without_worker(&[]));
    let submit = |number: u32| Answer::to(submission(&case, &json!({"signed_data": number.to_string()})));
    let expected_wait = |job: Answer| {
        let query = format!("select accepted_at from jobs where id = '{}'", job.accepted());
        eta(&job.data(202))
            - case.world.app.sql(&query)[0]["accepted_at"].as_str().unwrap().parse::<DateTime<Utc>>().unwrap()
    };
    let waits: Vec<_> = (0..20).map(|number| expected_wait(submit(number))).collect();
    assert!(waits[0].num_seconds() >= 60, "no worker is running: {waits:?}");
    assert!(waits.is_sorted_by(|earlier, later| earlier < later), "{waits:?}");

    let _worker = case.world.app.start_worker();
    until("the backlog to drain", || case.world.app.count("pending_jobs") == 0);
    until("the estimate to fall", || expected_wait(submit(rand::random())) < waits[0]);
}

#[test]
fn a_waiting_submit_answers_as_the_jobs_url_does() {
    let case = Case::new();
    for (status, state) in [(303, "processed"), (200, "failed")] {
        let job = Answer::to(submission(&case, &case.body()).header("Prefer", "respond-async, wait=30"));
        assert_eq!(job.data(status)["status"], state);
        let link = job.headers["content-location"].to_str().unwrap();
        assert_eq!(case.world.doctor().get(link).data(status), job.data(status));
    }
}

#[test]
fn a_wait_that_runs_out_gives_the_usual_answer() {
    let case = Case::on(App::without_worker(&[]));
    let (body, started) = (case.body(), Instant::now());
    let job = Answer::to(submission(&case, &body).header("Prefer", "wait=1")).data(202);
    assert!(started.elapsed() >= Duration::from_secs(1));
    assert_eq!(job["status"], "pending");
    assert_eq!(
        Answer::to(
            case.world
                .doctor()
                .request(Method::GET, job["links"][0]["href"].as_str().unwrap())
                .header("Prefer", "wait=1")
        )
        .data(200),
        job
    );
    assert_eq!(Answer::to(submission(&case, &body).header("Prefer", "wait=soon")).data(200), job);
}

#[test]
fn waiters_on_another_instance_hold_no_connection_and_all_get_the_end() {
    let case = Case::on(App::without_worker(&[("DATABASE_POOL_SIZE", "2")]));
    let (app, doctor) = (&case.world.app, case.world.doctor());
    let job = Answer::to(submission(&case, &case.body())).job_url();
    let (_other, other_url) = app.start_api();
    let client = reqwest::blocking::Client::builder().no_proxy().timeout(PATIENCE).build().unwrap();
    let wait =
        || Answer::to(client.get(format!("{other_url}{job}")).bearer_auth(doctor.token()).header("Prefer", "wait=30"));
    std::thread::scope(|scope| {
        let waiters = scope.spawn(|| at_once(12, |_| wait()));
        // Longer than anyone waits for a connection: had two waiters kept theirs, the rest would get 503.
        std::thread::sleep(Duration::from_secs(4));
        assert!(!waiters.is_finished());
        let _worker = app.start_worker();
        for answer in waiters.join().unwrap() {
            assert_eq!(answer.data(303)["status"], "processed");
        }
    });
}
