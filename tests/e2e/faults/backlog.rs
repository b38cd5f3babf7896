//! Jobs pile up with no worker running.

use std::time::Instant;

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, SPECIALIST},
};
use nix::sys::signal::Signal;
use reqwest::Method;
use uuid::Uuid;

use super::{chosen, mis::JOBS_PER_CHART, rig::Rig, sized};
use crate::support::*;

#[test]
fn a_backlog_drains_and_leaves_redis_empty() {
    let jobs = chosen("FAULTS_BACKLOG", sized(300, 50_000_u32)).next_multiple_of(JOBS_PER_CHART);
    let mut rig = Rig::new(&[("WORKER_CONCURRENCY", sized("4", "24"))]);
    rig.submit(jobs / JOBS_PER_CHART);
    assert_eq!(rig.count("pending_jobs"), u64::from(jobs));
    // The backlog is in PostgreSQL, so its size is nothing to Redis.
    assert!(rig.redis.ask::<u32>(&["HLEN", &rig.key("data")]) <= 32);

    let started = Instant::now();
    rig.add_worker();
    rig.wait_for_jobs();
    println!("A backlog of {jobs} jobs drained in {:.1?}", started.elapsed());
    assert_eq!(rig.assert_promise_kept(), 0);

    rig.workers.remove(0).stop_with(Signal::SIGTERM);
    until("Redis to be empty", || rig.redis.ask::<Vec<String>>(&["KEYS", "{*"]).is_empty());
}

#[test]
fn one_clinics_single_job_overtakes_anothers_backlog() {
    const BACKLOG: usize = 400;
    let mut rig = Rig::new(&[("WORKER_CONCURRENCY", "2")]);
    let charts = rig.charts(201);
    let cancel = |rig: &Rig, sender, chart| {
        let path = format!("approvals/{}/actions/cancel", Uuid::new_v4());
        Answer::to(rig.mis.request(sender, Method::PATCH, Chart(chart), &path)).accepted()
    };
    let patient = |number| charts.start + 1 + number as u32 % 200;
    at_once(4, |part| (part..BACKLOG).step_by(4).for_each(|number| drop(cancel(&rig, &DOCTOR, patient(number)))));
    // The backlog has filled both the worker and Redis by the time the single job arrives.
    let gate = rig.close_gate();
    rig.add_worker();
    until("every slot to be busy", || rig.running() == 2);
    let single = cancel(&rig, &SPECIALIST, charts.start);
    gate.open();
    rig.wait_for_jobs();

    let finished = rig.sql("select id from jobs order by finished_at");
    let place = finished.iter().position(|job| job["id"] == single).unwrap();
    assert_eq!(finished.len(), BACKLOG + 1);
    assert!(place < BACKLOG / 4, "{place} jobs finished before it");
}
