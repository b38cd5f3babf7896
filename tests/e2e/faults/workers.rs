//! Workers are killed, frozen, stopped and doubled.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;

use super::{
    is_long_form,
    rig::{Rig, SLOTS},
};
use crate::support::*;

#[test]
fn another_worker_finishes_the_jobs_of_one_killed_in_their_middle() {
    let mut rig = Rig::new(&[]);
    let gate = rig.stall_a_worker();
    let killed = Instant::now();
    rig.workers.remove(0).stop_with(Signal::SIGKILL);
    gate.open();
    let held = rig.running();
    assert_eq!((rig.count("records where created_here"), rig.count("outbox")), (0, 0));

    rig.add_worker();
    rig.wait_for_jobs();
    let took = killed.elapsed();
    rig.assert_promise_kept();
    assert!(held > 0);
    assert_eq!(rig.count("job_attempts where outcome = 'crashed'"), held);
    println!("A killed worker's jobs finished after {took:.1?}");
    assert!(!is_long_form() || took < Duration::from_secs(15));
}

#[test]
fn a_worker_frozen_past_the_orphan_window_repeats_nothing_and_works_on() {
    let mut rig = Rig::new(&[]);
    let gate = rig.stall_a_worker();
    rig.workers[0].signal(Signal::SIGSTOP);
    // Its sessions now go as far as they can without it, and keep their locks.
    gate.open();
    rig.add_worker();
    rig.wait_for_jobs();
    assert!(rig.count("job_attempts where outcome = 'crashed'") > 0);

    rig.workers[0].signal(Signal::SIGCONT);
    rig.workers.remove(1).stop_with(Signal::SIGTERM);
    rig.submit(2);
    rig.assert_promise_kept();
}

#[cfg(target_os = "linux")]
#[test]
fn a_worker_frozen_while_it_claims_a_large_job_does_not_keep_it() {
    let mut rig = Rig::new(&[]);
    // A trigger makes the claim wait at the gate, with its row locked and its answer not yet sent.
    rig.execute(
        "create function pass_gate() returns trigger language plpgsql as 'begin lock amendments; return new; end';
         create trigger gate before update on pending_jobs for each row execute function pass_gate()",
    );
    let job = rig.plant("device_request.create");
    // Random, so that it stays too large for a socket's buffer once it is compressed.
    rig.set_payload(
        job,
        hex::encode(Vec::from_iter(std::iter::repeat_with(rand::random::<u8>).take(16 << 20))).as_bytes(),
    );
    let gate = rig.close_gate();
    rig.add_worker();
    until("the claim to begin", || rig.is_gate_reached());
    rig.workers[0].signal(Signal::SIGSTOP);
    gate.open();

    rig.add_worker();
    rig.wait_for_jobs();
    assert_eq!(rig.history(job)[0], "refused");
}

#[test]
fn a_worker_whose_jobs_were_taken_from_it_commits_none_of_them() {
    let mut rig = Rig::new(&[]);
    let gate = rig.stall_a_worker();
    // What the sweep does when it takes a worker for dead.
    let taken_at = rig.sql("select now()")[0]["now"].take();
    rig.change_jobs("update pending_jobs set worker_id = null, started_at = null");
    gate.open();
    rig.assert_promise_kept();
    assert_eq!(rig.count(&format!("job_attempts where started_at < '{}'", taken_at.as_str().unwrap())), 0);
}

#[test]
fn sigterm_with_every_slot_busy_lets_the_jobs_finish_and_starts_no_more() {
    let mut rig = Rig::new(&[("SHUTDOWN_GRACE_SECONDS", "100")]);
    let gate = rig.stall_a_worker();
    let (mut worker, workers) = (rig.workers.remove(0), rig.key("workers"));
    worker.signal(Signal::SIGTERM);
    until("the worker to stop taking jobs", || rig.redis.ask::<u64>(&["ZCARD", &workers]) == 0);
    let held = rig.running();
    assert!(!worker.has_ended());
    gate.open();
    until("the worker to end", || worker.has_ended());
    assert_eq!((rig.count("jobs where state = 'processed'"), rig.running(), rig.count("workers")), (held, 0, 0));

    rig.add_worker();
    assert_eq!(rig.assert_promise_kept(), 0, "a clean stop repeated a message");
}

#[test]
fn sigterm_gives_back_the_jobs_that_outlast_the_grace() {
    let mut rig = Rig::new(&[("SHUTDOWN_GRACE_SECONDS", "1")]);
    let gate = rig.stall_a_worker();
    let held = rig.running();
    rig.workers.remove(0).stop_with(Signal::SIGTERM);
    assert_eq!((rig.running(), rig.count("pending_jobs where attempts + crashes > 0")), (0, 0));
    assert_eq!(rig.count("job_attempts where outcome = 'given_back' and error = 'the worker was stopped'"), held);
    gate.open();
    rig.add_worker();
    rig.assert_promise_kept();
}

#[test]
fn two_workers_with_identical_settings_share_the_jobs_even_if_each_is_queued_twice() {
    let mut rig = Rig::new(&[("HOSTNAME", "twin")]);
    let gate = rig.stall_a_worker();
    rig.submit(SLOTS as u32);
    rig.add_worker();
    until("both to be busy", || rig.commits_at_gate() == 6);
    for job in rig.ids("select job_id as id from pending_jobs") {
        let batch = json!({"jobs": [job], "is_suspect": false}).to_string();
        rig.redis.ask::<()>(&["RPUSH", &rig.key("batches"), &batch, &batch]);
    }
    gate.open();
    assert_eq!(rig.assert_promise_kept(), 0);
    assert_eq!(rig.count("(select distinct worker_id from job_attempts where outcome = 'processed') workers"), 2);
}
