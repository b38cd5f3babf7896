//! The numbers an autoscaler reads, and the controls over all workers.

use nix::sys::signal::Signal;
use sqlx::Executor;

use super::*;

fn counts(site: &Site) -> [u64; 6] {
    let backlog = site.get("backlog");
    ["ready", "running", "blocked", "scheduled", "held", "workers"].map(|name| backlog[name].as_u64().unwrap())
}

#[test]
fn the_backlog_is_true_with_no_worker_and_leaves_out_what_cannot_run() {
    let site = Site::without_worker();
    let oldest = || site.get("backlog")["oldest_ready_seconds"].as_f64().unwrap();
    assert_eq!((counts(&site), oldest()), ([0; 6], 0.0));
    let jobs = [(); 3].map(|()| order(&site.world, json!({})));
    site.app.change_jobs(&format!(
        "update pending_jobs set due_at = now() + '1 hour', is_postponed = true where job_id = '{}'",
        jobs[1]
    ));
    site.app.execute("update ready_jobs set ready_at = now() - interval '1 hour'");
    assert_eq!(counts(&site), [1, 0, 1, 1, 0, 0]);
    assert!((3600.0..4000.0).contains(&oldest()));
    // A job that keeps being put off is never the oldest ready one.
    let age = || site.get("backlog")["oldest_unfinished_seconds"].as_f64().unwrap();
    site.app.sql(&format!(
        "update pending_jobs set queued_at = now() - interval '2 hours' where job_id = '{}' returning 1",
        jobs[1]
    ));
    assert!((7200.0..7600.0).contains(&age()));
    succeeded(site.post(&format!("operations/{CREATE}/pause"), json!({})));
    assert_eq!((counts(&site), oldest(), age()), ([0, 0, 0, 0, 3, 0], 0.0, 0.0));
}

/// Otherwise nothing would ever start the worker that frees it.
#[test]
fn the_job_of_the_last_worker_is_ready_again_when_that_worker_dies() {
    let site = Site::without_worker();
    let job = order(&site.world, json!({}));
    let mut obstacle = site.app.connection();
    block_on(obstacle.execute("begin; lock table records")).unwrap();
    let mut worker = site.app.start_worker();
    until("the job to run", || counts(&site) == [0, 1, 0, 0, 0, 1] && site.listed("state=running") == [job.as_str()]);
    worker.stop_with(Signal::SIGKILL);
    until("the worker to count as dead", || counts(&site) == [1, 0, 0, 0, 0, 0]);
    assert_eq!(site.listed("state=pending"), [job]);
}

#[test]
fn a_pause_and_a_concurrency_reach_every_worker() {
    let site = Site::without_worker();
    let _workers = [site.app.start_worker(), site.app.start_worker()];
    succeeded(site.post(&format!("operations/{CREATE}/pause"), json!({"reason": "a bad dictionary"})));
    let held = order(&site.world, json!({}));
    let other_kind = site.world.doctor().submit(Method::POST, "approvals", &json!({}));
    assert_eq!(other_kind.data(200)["status"], "failed");

    for (wanted, expected) in [(json!(3), 3), (Value::Null, 72)] {
        succeeded(site.post("workers/concurrency", json!({"concurrency": wanted})));
        until("both workers to follow", || {
            let workers = site.get("workers")["data"].clone();
            workers[0]["concurrency"] == expected && workers[1]["concurrency"] == expected
        });
    }
    let waiting = site.get(&format!("jobs/{held}"));
    assert_eq!((&waiting["paused"], &waiting["attempts"]), (&json!(true), &json!([])));
    succeeded(site.post(&format!("operations/{CREATE}/resume"), json!({})));
    site.wait_for(&held, "processed");
    assert_eq!(
        field(&site.get("audit")["data"], "action"),
        ["resume", "concurrency", "concurrency", "pause", "admin_add"]
    );

    for wrong in [0, 257] {
        site.post("workers/concurrency", json!({"concurrency": wrong}))
            .assert_refused(422, "concurrency must be a whole number from 1 to 256");
    }
    site.post("workers/concurrency", json!({}))
        .assert_refused(422, "The body cannot be used: missing field `concurrency`");
    assert_eq!(site.post("operations/device_request/pause", json!({})).status, 422);
}
