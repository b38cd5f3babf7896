//! Giving up on jobs and deliveries.

use axum::{http::StatusCode, response::IntoResponse};

use super::*;
use crate::integration::assert_fails_with;

const TOLD: &str =
    "The job was discarded by an administrator, and changed nothing. If it is still needed, send it as a new request";
const GIVEN_UP: &str = "the clinic has withdrawn it";

impl Site {
    fn discard(&self, path: &str) -> Answer {
        self.post(&format!("{path}/discard"), json!({"reason": GIVEN_UP}))
    }

    #[track_caller]
    fn discarded(&self, what: &str, mut filter: Value) -> Value {
        filter["reason"] = json!(GIVEN_UP);
        succeeded(self.post(&format!("{what}/discard"), filter))["count"].take()
    }

    fn delivery_where(&self, condition: &str) -> String {
        let found = eventually(condition, || self.app.sql(&format!("select id from outbox where {condition}")).pop());
        found["id"].as_str().unwrap().to_owned()
    }
}

#[test]
fn a_waiting_and_a_faulted_job_read_as_failed_and_never_run() {
    let site = Site::new();
    let faulted = site.faulted();
    site.shell(&["queue", "pause", CREATE]);
    let body = signed_order(&site.world, json!({}));
    let send = || site.world.doctor().send(Method::POST, "device_requests", &body);
    let waiting = send().accepted();
    for (job, state) in [(&faulted, "faulted"), (&waiting, "pending")] {
        site.post(&format!("jobs/{job}/discard"), json!({}))
            .assert_refused(422, "A reason is required; it goes in the audit log");
        assert_eq!(succeeded(site.discard(&format!("jobs/{job}")))["state"], "discarded");
        let entry = site.last_audited();
        assert_eq!(
            ["actor", "action", "summary", "reason", "job_id"].map(|name| &entry[name]),
            ["olha", "discard", &format!("Discarded a {state} job"), GIVEN_UP, job]
        );
        let seen = site.world.doctor().get(&format!("/api/jobs/{job}"));
        assert_eq!(seen.assert_refused(500, TOLD).data(200)["status"], "failed");
        site.post(&format!("jobs/{job}/retry"), json!({"reason": WHY}))
            .assert_refused(409, "Only a refused or faulted job can be retried; this one is discarded");
    }
    assert_eq!(site.listed("state=discarded"), [waiting.as_str(), &faulted]);
    assert_eq!(site.get(&format!("jobs/{faulted}"))["cause"], fault_message());

    site.mend();
    site.shell(&["queue", "resume", CREATE]);
    // The same request again is a new job, and it would be refused had the first one run.
    site.world.doctor().finish(send()).assert_processed();
    assert_eq!(site.app.count("records where created_here"), 1);
}

#[test]
fn a_job_that_has_ended_or_runs_stays_as_it_is() {
    let site = Site::new();
    let refusal = |state| format!("Only a waiting or faulted job can be discarded; this one is {state}");
    let (processed, refused) = (site.processed(), site.refused());
    site.shell(&["queue", "pause", CREATE]);
    let running = order(&site.world, json!({}));
    let worker = "insert into workers (id, name, concurrency, jobs, channels, reaches_redis, seen_at)
                  select job_id, 'other', 1, array[job_id], '{}', true, now() + '1 hour'
                  from pending_jobs returning id";
    site.app.sql(worker);
    site.app.sql("update pending_jobs set worker_id = job_id, started_at = now() returning job_id");
    for (job, state) in [(&processed, "processed"), (&refused, "refused"), (&running, "running")] {
        site.discard(&format!("jobs/{job}")).assert_refused(409, &refusal(state));
    }
    assert_eq!(site.discarded("jobs", json!({"ids": [processed, refused, running]})), 0);
    site.post("jobs/discard", json!({"reason": GIVEN_UP, "state": "refused"}))
        .assert_refused(422, "Only pending, retrying or faulted jobs can be discarded");
    assert_eq!(site.discard(&format!("jobs/{}", session::NO_JOB)).status, 404);
}

#[test]
fn a_discard_that_races_the_workers_either_wins_whole_or_loses_whole() {
    let site = Site::new();
    site.shell(&["queue", "pause", CREATE]);
    let jobs = Vec::from_iter((0..40).map(|_| order(&site.world, json!({}))));
    succeeded(site.post(&format!("operations/{CREATE}/resume"), json!({})));
    site.wait_for(&jobs[0], "processed");
    let won = jobs.iter().filter(|job| site.discard(&format!("jobs/{job}")).status == 200).count() as u64;
    until("the rest to end", || site.app.count("pending_jobs") == 0);
    let counts = ["jobs where state = 'discarded'", "jobs where state = 'processed'", "records where created_here"];
    assert_eq!(counts.map(|source| site.app.count(source)), [won, 40 - won, 40 - won]);
}

#[test]
fn many_are_counted_first_and_a_filter_takes_faults_unless_it_says_otherwise() {
    let site = Site::new();
    let (other, _) = (site.another_clinic(), [site.faulted(), site.faulted()]);
    let others_fault = site.ended(&other, needs_the_dictionary(), "faulted");
    site.shell(&["queue", "pause", CREATE]);
    order(&site.world, json!({}));
    let counted_at = chrono::Utc::now();
    let later = order(&site.world, json!({}));

    assert_eq!(succeeded(site.post("jobs/discard", json!({"dry_run": true}))), json!({"count": 3, "dry_run": true}));
    site.post("jobs/discard", json!({"reason": GIVEN_UP, "dryrun": true}))
        .assert_refused(422, "The body cannot be used: unknown field `dryrun`");
    assert_eq!(site.discarded("jobs", json!({"ids": []})), 0);
    assert_eq!(site.discarded("jobs", json!({"q": site.world.id("patient")})), 2);
    assert_eq!(site.last_audited()["details"], json!({"count": 2, "filter": {"q": "(hidden)"}}));
    assert_eq!(site.discarded("jobs", json!({"state": "pending", "ended_before": counted_at})), 1);
    assert_eq!([site.listed("state=pending"), site.listed("state=faulted")], [[later.as_str()], [&others_fault]]);

    assert_eq!(site.shell(&["jobs", "discard", "--state", "pending", "--dry-run"]), "Would discard 1 job.\n");
    assert_eq!(
        site.shell(&["jobs", "discard", &format!("…{}", &later[24..]), "--reason", GIVEN_UP]),
        "Discarded a pending job\n"
    );
    let refused = |arguments: &[&str], cause| {
        assert_fails_with(
            site.app.run(&[&["jobs", "discard", "--reason", GIVEN_UP], arguments].concat(), b"y\n"),
            cause,
        )
    };
    refused(&[], "Would discard 1 job. That cannot be undone, so without a terminal it needs --yes");
    refused(
        &[&others_fault, "--state", "pending", "--yes"],
        "None of the jobs named is pending or faulted and matches",
    );
    assert_eq!(site.shell(&["jobs", "discard", "--kind", CREATE, "--reason", GIVEN_UP, "--yes"]), "Discarded 1 job.\n");
    assert_eq!(site.listed("state=discarded").len(), 5);
}

#[test]
fn a_blank_filter_and_what_fails_after_the_count_widen_no_discard() {
    let site = Site::on(App::without_worker(&[("JOB_MAX_ATTEMPTS", "1000")]));
    let mut without_gateway = site.app.spawn(&["worker"], &[("SMS_URL", "")]);
    site.processed();
    without_gateway.stop_with(nix::sys::signal::Signal::SIGTERM);
    order(&site.world, needs_the_dictionary());
    for field in ["legal_entity", "q"] {
        site.post("jobs/discard", json!({"reason": GIVEN_UP, "state": "pending", field: " "}))
            .assert_refused(422, &format!("{field} is blank; give it a value, or leave it out"));
    }

    let counted_at = chrono::Utc::now();
    site.app.sms.respond_with(|_| Some(StatusCode::BAD_REQUEST.into_response()));
    let _worker = site.app.start_worker();
    site.delivery_where("state = 'failed'");
    until("the job to retry", || site.listed("state=retrying").len() == 1);
    for (bound, count) in [(counted_at, 0), (chrono::Utc::now(), 1)] {
        let counted =
            |what, filter| succeeded(site.post(what, patched(filter, json!({"dry_run": true}))))["count"].take();
        assert_eq!(counted("jobs/discard", json!({"state": "retrying", "ended_before": bound})), count);
        for state in ["troubled", "failed"] {
            assert_eq!(counted("deliveries/discard", json!({"state": state, "as_of": bound})), count, "{state}");
        }
    }
}

#[test]
fn a_discarded_event_frees_those_behind_it() {
    let site = Site::new();
    site.app.events.respond_with(|_| Some(StatusCode::INTERNAL_SERVER_ERROR.into_response()));
    let job = site.processed();
    let first = site.delivery_where("channel = 'event' and error is not null");
    site.app.sql("update outbox set state = 'failed', attempts = 32 where channel = 'event' returning id");
    let record = site.get(&format!("jobs/{job}"))["record_id"].as_str().unwrap().to_owned();
    let shown = site.world.doctor().get(&format!("device_requests/{record}")).data(200);
    let marking = site.world.doctor().sign(&medevents::sandbox::Chart::device_request_in_error(shown));
    let path = format!("device_requests/{record}/actions/mark_in_error");
    site.world.doctor().submit(Method::PATCH, &path, &marking).assert_processed();
    let second = site.delivery_where("channel = 'event' and state = 'pending' and attempts = 0");

    site.app.events.respond_with(|_| Some(StatusCode::OK.into_response()));
    succeeded(site.discard(&format!("deliveries/{first}")));
    assert_eq!(site.delivery_where("channel = 'event' and state = 'delivered'"), second);
    assert_eq!(["action", "job_id"].map(|name| site.last_audited()[name].take()), ["delivery_discard", &job]);
    for (id, state) in [(&first, "discarded"), (&second, "delivered")] {
        site.discard(&format!("deliveries/{id}"))
            .assert_refused(409, &format!("Only a pending or failed delivery can be discarded; this one is {state}"));
    }
    site.post(&format!("deliveries/{first}/retry"), json!({"reason": WHY}))
        .assert_refused(409, "Only a failed or postponed delivery can be retried; this one is discarded");
}

#[test]
fn a_send_that_fails_after_the_discard_does_not_bring_its_message_back() {
    let site = Site::on(App::without_worker(&[("EVENT_WEBHOOK_TIMEOUT_SECONDS", "5")]));
    site.app.events.respond_with(|_| None);
    let mut worker = site.app.start_worker();
    site.processed();
    succeeded(site.discard(&format!("deliveries/{}", site.delivery_where("channel = 'event' and attempts > 0"))));
    // It reports the send that is under way before it stops.
    worker.stop_with(nix::sys::signal::Signal::SIGTERM);
    assert!(worker.log().contains("no answer in 5 s"));
    assert_eq!(site.app.count("outbox where channel = 'event' and state = 'discarded'"), 1);
}

#[test]
fn many_deliveries_are_discarded_by_state_and_signed_content_is_never_lost() {
    let site = Site::on(App::without_worker(&[("JOB_TTL_DAYS", "1")]));
    site.app.sms.respond_with(|_| Some(StatusCode::UNPROCESSABLE_ENTITY.into_response()));
    let mut worker = site.app.spawn(&["worker"], &[("EVENT_WEBHOOK_URL", ""), ("MEDIA_STORAGE_URL", "")]);
    let job = site.processed();
    site.delivery_where("channel = 'sms' and state = 'failed'");
    assert_eq!(site.shell(&["deliveries", "discard", "--dry-run"]), "Would discard 1 delivery\n");
    assert_eq!(site.discarded("deliveries", json!({"state": "unsent", "as_of": days(-1)})), 0);
    let refused = |arguments: &[&str], cause| {
        assert_fails_with(
            site.app.run(&[&["deliveries", "discard", "--reason", GIVEN_UP], arguments].concat(), b""),
            cause,
        )
    };
    refused(&[], "Would discard 1 delivery. That cannot be undone, so without a terminal it needs --yes");
    refused(&[&job, "--channel", "sms", "--yes"], "None of the deliveries named is pending or failed and matches");
    assert_eq!(site.shell(&["deliveries", "discard", "--reason", GIVEN_UP, "--yes"]), "Discarded 1 delivery\n");
    assert_eq!(site.app.count("outbox where channel = 'sms' and body is null"), 1);
    assert_eq!(site.discarded("deliveries", json!({"state": "unsent"})), 2);
    site.post("deliveries/discard", json!({"reason": GIVEN_UP, "state": "lost"}))
        .assert_refused(422, "state must be one of troubled, failed, postponed, unsent");

    site.shell(&["queue", "pause", CREATE]);
    succeeded(site.discard(&format!("jobs/{}", order(&site.world, json!({})))));
    worker.stop_with(nix::sys::signal::Signal::SIGTERM);
    let mut worker = site.app.spawn(&["worker"], &[("JOB_TTL_DAYS", "0")]);
    until("all else to be deleted", || [site.app.count("outbox"), site.app.count("jobs")] == [1, 1]);
    assert_eq!(
        (site.listed(""), succeeded(site.post("deliveries/retry", json!({"reason": WHY})))["count"].take()),
        (vec![job], json!(0))
    );
    worker.stop_with(nix::sys::signal::Signal::SIGTERM);

    let _worker = site.app.start_worker();
    succeeded(
        site.post(&format!("deliveries/{}/retry", site.delivery_where("channel = 'media'")), json!({"reason": WHY})),
    );
    site.delivery_where("channel = 'media' and state = 'delivered'");
}
