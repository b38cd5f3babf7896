//! A worker's connections and memory do not grow with its concurrency or with the size of its jobs.

use medevents::sandbox::{Chart, world::DOCTOR};
use reqwest::Method;

use super::{
    asking::{PROCESSED, accepted},
    rig::Rig,
};
use crate::support::*;

#[test]
fn eight_connections_serve_a_concurrency_of_64() {
    let mut rig = Rig::new(&[]);
    rig.submit(70);
    // The server itself refuses a ninth.
    let role = format!("worker_{:08x}", rand::random::<u32>());
    let mut url = url::Url::parse(&rig.settings["DATABASE_URL"]).unwrap();
    rig.execute(&format!(
        "create role {role} login password 'test' connection limit 8;
         grant all on all tables in schema public to {role}; grant all on all sequences in schema public to {role}"
    ));
    url.set_username(&role).and(url.set_password(Some("test"))).unwrap();
    let gate = rig.close_gate();
    rig.workers.push(rig.spawn(&["worker"], &[("DATABASE_URL", url.as_str()), ("WORKER_CONCURRENCY", "64")]));
    until("every batch to wait", || rig.commits_at_gate() >= 2);
    assert!((20..=64).contains(&rig.running()));
    let open = rig.count(&format!("pg_stat_activity where usename = '{role}'"));
    assert!((1..=8).contains(&open), "{open}");
    gate.open();
    rig.assert_promise_kept();
    assert!(!rig.workers[0].log().contains("too many connections"));
}

#[cfg(target_os = "linux")]
#[test]
fn large_requests_in_every_slot_take_turns_with_the_memory() {
    let mut rig = Rig::new(&[("WORKER_CONCURRENCY", "12")]);
    let charts: Vec<_> = rig.charts(12).map(Chart).collect();
    // Parsed, each takes some 70 MB.
    let body = json!({"resources": vec![json!({"n": 1}); 100_000]}).to_string();
    let submit =
        |chart: &Chart| accepted(rig.mis.request(&DOCTOR, Method::POST, *chart, "approvals").body(body.clone()));
    let refused: Vec<_> = charts.iter().map(submit).collect();
    let stored = rig.order(charts[0], json!({"note": "n".repeat(6_700_000)}));
    rig.add_worker();
    assert!(refused.iter().all(|job| rig.ending(*job) == "expected a maximum of 100 items but got 100000"));
    assert_eq!((rig.ending(stored), rig.faults()), (PROCESSED.to_owned(), 0));
    rig.drain("outbox where state = 'pending'");
    let peak = rig.workers[0].peak_memory() >> 20;
    assert!(peak < 300, "{peak} MB");
}
