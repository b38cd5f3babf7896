//! Jobs pile up with no worker running.

use std::time::Instant;

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, SPECIALIST},
};
use nix::sys::signal::Signal;
use reqwest::Method;
use uuid::Uuid;

use super::{
    asking::{PROCESSED, accepted},
    chosen,
    mis::JOBS_PER_CHART,
    rig::Rig,
    sized,
};
use crate::support::*;

#[test]
fn a_backlog_drains_and_leaves_redis_empty() {
    let jobs = chosen("FAULTS_BACKLOG", sized(300, 50_000_u32)).next_multiple_of(JOBS_PER_CHART);
    let mut rig = Rig::new(&[("WORKER_CONCURRENCY", sized("4", "72"))]);
    rig.submit(jobs / JOBS_PER_CHART);
    assert_eq!(rig.count("pending_jobs"), u64::from(jobs));
    until("the counts to be merged", || {
        rig.count("pending_counts") == rig.count("(select distinct legal_entity_id from jobs) all_of")
    });
    assert_eq!(rig.sql("select sum(jobs)::bigint from pending_counts")[0]["sum"], jobs);
    // The backlog is in PostgreSQL, so its size is nothing to Redis.
    assert!(rig.redis.ask::<u32>(&["LLEN", &rig.key("batches")]) <= 1);

    let started = Instant::now();
    rig.add_worker();
    rig.wait_for_jobs();
    println!("A backlog of {jobs} jobs drained in {:.1?}", started.elapsed());
    assert_eq!(rig.assert_promise_kept(), 0);
    until("the counts to cancel out", || rig.count("pending_counts") == 0);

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

/// Counts the rows and index entries that PostgreSQL reads, which unlike time are the same on any machine.
#[test]
fn no_statement_on_a_jobs_way_reads_the_backlog_that_came_after_the_last_analysis() {
    const BACKLOG: u64 = 10_000;
    let mut rig = Rig::new(&[]);
    let charts = Vec::from_iter(rig.charts(5).map(Chart));
    let run_jobs = |rig: &mut Rig| {
        rig.add_worker();
        for chart in &charts {
            let (path, _) = rig.unverified_approval(*chart);
            let cancel = accepted(rig.mis.request(&DOCTOR, Method::PATCH, *chart, &format!("{path}/actions/cancel")));
            assert_eq!([rig.ending(cancel), rig.ending(rig.order(*chart, json!({})))], [PROCESSED; 2]);
        }
        rig.workers.remove(0).stop_with(Signal::SIGTERM);
    };
    let tables = ["outbox", "pending_jobs", "ready_jobs", "changed_lines"];
    tables.iter().for_each(|table| rig.execute(&format!("alter table {table} set (autovacuum_enabled = false)")));
    run_jobs(&mut rig);
    rig.execute(&format!(
        "analyze;
         insert into outbox (id, channel, entity_id, body, due_at, expires_at)
         select ('7' || right(md5(n::text), 31))::uuid, (array['sms', 'event'])[1 + n % 2], gen_random_uuid(), '', tomorrow, tomorrow
         from generate_series(1, {BACKLOG}) n, (select now() + '1 day' as tomorrow) later;
         insert into pending_jobs (job_id, kind, legal_entity_id, patient, request_id, holds_back, due_at)
         select gen_random_uuid(), 'approval.cancel', '{clinic}', gen_random_uuid(), '', false, now() + '1 day'
         from generate_series(1, {BACKLOG}) n;
         insert into changed_lines select patient, due_at from pending_jobs;
         insert into paused_kinds values ('episode.create');
         insert into pending_jobs (job_id, kind, legal_entity_id, patient, request_id, holds_back, due_at, is_postponed)
         select gen_random_uuid(), kind, md5(clinic)::uuid, {patient}, '', kind = 'episode.create', now() + wait, wait > '0'
         from (values (1, 'episode.create', 'a', interval '0'), (2, 'approval.create', 'a', '0'), (3, 'approval.create', 'b', '1 day'))
             passed (place, kind, clinic, wait), generate_series(1, {BACKLOG} / 3) order by place",
        // These jobs are paused, held back or not due, and stand ahead of this patient's new ones.
        patient = rig.pseudonym(charts[0].patient()),
        clinic = DOCTOR.legal_entity,
    ));
    run_jobs(&mut rig);

    // A session reports what it has read when it ends.
    rig.api.stop_with(Signal::SIGTERM);
    let theirs = "pg_stat_activity where datname = current_database() and application_name = 'medevents'";
    until("the processes' sessions to end", || rig.count(theirs) == 0);
    for table in tables {
        let read = &rig.sql(&format!(
            "select seq_tup_read + (select sum(idx_tup_read)::bigint from pg_stat_user_indexes where relid = t.relid) as read
             from pg_stat_user_tables t where relname = '{table}'"
        ))[0]["read"];
        // Filling `changed_lines` above has read each pending job once.
        let allowed = if table == "pending_jobs" { BACKLOG } else { 0 } + BACKLOG / 2;
        assert!((1..allowed).contains(&read.as_u64().unwrap_or_default()), "{read} rows of {table}");
    }
}
