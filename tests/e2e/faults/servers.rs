//! Redis and PostgreSQL fail under running jobs.

use std::{thread::sleep, time::Duration};

use medevents::sandbox::{Chart, world::DOCTOR};
use reqwest::Method;

use super::{rig::Rig, sized};
use crate::support::*;

/// Jobs that were running when Redis failed have lost no attempt.
fn assert_unharmed(rig: &mut Rig) {
    assert_eq!(rig.assert_promise_kept(), 0);
    assert_eq!(rig.count("job_attempts where outcome in ('fault', 'crashed')"), 0);
}

#[test]
fn redis_is_killed_briefly_and_then_for_longer() {
    let mut rig = Rig::new(&[]);
    let mut gate = Some(rig.stall_a_worker());
    for seconds in [1, sized(3, 60)] {
        rig.redis.kill();
        gate.take().into_iter().for_each(|gate| gate.open());
        for _ in 0..seconds {
            rig.submit(1);
            sleep(Duration::from_secs(1));
        }
        assert!(rig.count("pending_jobs") > 0 && rig.count("jobs where state = 'processed'") > 0);
        rig.redis.start();
        assert_unharmed(&mut rig);
    }
}

#[test]
fn redis_loses_its_data_and_its_clients() {
    let mut rig = Rig::new(&[]);
    let gate = rig.stall_a_worker();
    rig.redis.ask::<()>(&["FLUSHALL"]);
    gate.open();
    assert_unharmed(&mut rig);
    for command in [&["CLIENT", "KILL", "TYPE", "normal"][..], &["CLIENT", "PAUSE", "800"]] {
        rig.submit(1);
        rig.redis.ask::<()>(command);
        rig.submit(1);
    }
    assert_unharmed(&mut rig);
}

#[test]
fn redis_is_read_only_for_a_while() {
    let mut rig = Rig::new(&[]);
    let (gate, charts) = (rig.stall_a_worker(), rig.charts(2));
    rig.redis.read_only_during(|| {
        gate.open();
        rig.mis.send(charts);
        until("the worker to notice", || rig.workers[0].log().contains("cannot hand out jobs"));
        sleep(Duration::from_secs(sized(0, 15)));
        assert!(rig.count("pending_jobs") > 0);
    });
    assert_unharmed(&mut rig);
}

#[test]
fn redis_holds_corrupt_payloads_and_keys_of_the_wrong_type() {
    let mut rig = Rig::new(&[]);
    rig.submit(2);
    until("the jobs to reach Redis", || !rig.redis.job_keys().is_empty());
    rig.corrupt_redis();
    rig.add_worker();
    assert_unharmed(&mut rig);

    for suffix in ["batches", "singles", "workers"] {
        rig.redis.ask::<()>(&["SET", &rig.key(suffix), "text"]);
    }
    rig.submit(2);
    assert_unharmed(&mut rig);
}

#[test]
fn postgres_restarts_without_warning() {
    let mut rig = Rig::with_own_postgres(&[("JOB_MAX_ATTEMPTS", "1")]);
    let (gate, charts) = (rig.stall_a_worker(), rig.charts(2));
    rig.crash_postgres();
    gate.open();
    let answer = Answer::to(rig.mis.request(&DOCTOR, Method::POST, Chart(1), "approvals").json(&json!({})));
    answer.assert_refused(503, "Service is temporarily unavailable. Try again later.");
    assert_eq!(answer.headers["retry-after"], "2");

    let mis = rig.mis.clone();
    std::thread::scope(|scope| {
        scope.spawn(|| mis.send(charts));
        rig.start_postgres();
    });
    // With one attempt each, they end well only if the outage is not held against them.
    rig.assert_promise_kept();
}
