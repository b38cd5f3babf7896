//! One clinic's jobs are stuck or slow, and another clinic's job passes them. The benchmark times the same three cases.

use std::{io::Write, process::Stdio};

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, SPECIALIST},
};
use uuid::Uuid;

use super::{
    asking::{PROCESSED, edited},
    revocation::{key_with_a_hanging_source, recover},
    rig::{Rig, SLOTS},
};
use crate::support::*;

const STUCK: u32 = 3 * SLOTS as u32;

/// Leaves the jobs of `count` patients waiting for a source that never answers.
fn stuck_on_a_source(rig: &mut Rig, count: u32, note: Value) -> (Outside, Vec<(Chart, Uuid)>) {
    let ((key, source), charts) = (key_with_a_hanging_source(), rig.charts(count).map(Chart));
    let jobs = charts.map(|chart| (chart, rig.order_with(&key, chart, json!({"note": note})))).collect();
    (source, jobs)
}

#[test]
fn jobs_whose_revocation_source_hangs_give_up_their_slots_and_ask_it_together() {
    let mut rig = Rig::new(&[]);
    let (source, stuck) = stuck_on_a_source(&mut rig, STUCK, Value::Null);
    let other = rig.chart();
    rig.add_worker();
    until("each to be given back", || rig.count("pending_jobs where waiting_since is null") == 0);
    assert_eq!(rig.ending(rig.ask_approval(other, &SPECIALIST)), PROCESSED);
    assert_eq!(rig.faults(), 0);
    assert!(source.received(|_| true).len() <= 3);

    recover(&source);
    assert!(stuck.iter().all(|(_, job)| rig.ending(*job) == PROCESSED));
}

#[test]
fn a_job_keeps_its_place_through_a_short_wait_for_its_source() {
    let mut rig = Rig::new(&[]);
    let (source, stuck) = stuck_on_a_source(&mut rig, 1, Value::Null);
    let sent = [stuck[0].1, rig.ask_approval(stuck[0].0, &SPECIALIST)];
    // An earlier outage does not count as waiting.
    rig.execute("update pending_jobs set troubled_since = now() - interval '1 minute'");
    rig.add_worker();
    until("the job to be given back", || rig.count("pending_jobs where waiting_since is not null") == 1);
    assert_eq!(rig.count("job_attempts"), 0);
    recover(&source);
    rig.wait_for_jobs();
    // Only once its wait has shown in its history may the next one pass.
    assert_eq!(rig.ids("select job_id as id from job_attempts order by finished_at")[0], sent[0]);
    assert_eq!((rig.count("jobs where state = 'processed'"), rig.faults()), (2, 0));
}

#[test]
fn jobs_whose_rows_an_unfinished_import_holds_give_up_their_slots_and_lose_no_attempt() {
    let mut rig = Rig::new(&[("JOB_MAX_ATTEMPTS", "1")]);
    let (charts, other): (Vec<_>, _) = (rig.charts(STUCK).map(Chart).collect(), rig.chart());
    let mut command = std::process::Command::new(BINARY);
    let command = command.args(["import", "--dry-run", "-"]).env_clear().envs(&rig.settings).current_dir(&rig.folder);
    let mut import = command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    // It writes a thousand entries at a time.
    for number in 0..1000 {
        let chart = charts[number % charts.len()];
        let id = chart.id(0x100 + (number / charts.len()) as u16);
        let entry =
            json!({"kind": "device_request", "patient_id": chart.patient(), "data": {"id": id, "status": "revoked"}});
        writeln!(import.stdin.as_mut().unwrap(), "{entry}").unwrap();
    }
    let holding = "pg_stat_activity where datname = current_database() and state = 'idle in transaction'
        and pid in (select pid from pg_locks where relation = 'records'::regclass and mode = 'RowExclusiveLock')";
    until("the import to hold its rows", || rig.count(holding) == 1);

    let stuck: Vec<_> = charts.iter().map(|chart| rig.order(*chart, json!({"id": chart.id(0x100)}))).collect();
    rig.add_worker();
    until("each to be given back", || rig.count("pending_jobs where waiting_since is null") == 0);
    assert_eq!(rig.ending(rig.ask_approval(other, &SPECIALIST)), PROCESSED);
    // Nor do they hold back their own patients for as long as the import lasts.
    assert_eq!(rig.ending(rig.ask_approval(charts[0], &SPECIALIST)), PROCESSED);
    assert_eq!(rig.count("pending_jobs"), u64::from(STUCK));

    // A job that has crashed twice has its worker to itself, and does not wait for that behind the waiting jobs.
    rig.queue("pause", "approval.create");
    let suspect = rig.ask_approval(other, &SPECIALIST);
    rig.execute(&format!("update pending_jobs set crashes = 2, runs_alone = true where job_id = '{suspect}'"));
    rig.queue("resume", "approval.create");
    assert_eq!(rig.ending(suspect), PROCESSED);
    assert_eq!(rig.count(&format!("job_attempts where job_id = '{suspect}'")), 1);

    assert!(import.wait().unwrap().success());
    assert!(stuck.iter().all(|job| rig.ending(*job) == PROCESSED));
    assert_eq!(rig.faults(), 0);
}

#[test]
fn a_large_patient_takes_one_slot_and_is_read_whole() {
    let mut rig = Rig::new(&[]);
    let (large, other) = (rig.chart(), rig.chart());
    let condition = edited(large, large.id(0x21), json!({}));
    let mut records: Vec<_> =
        (0..500).map(|number| patched(condition.clone(), json!({"data": {"id": large.id(0x1000 + number)}}))).collect();
    patch(records.last_mut().unwrap(), json!({"data": {"code": icd10("B20")}}));
    rig.import(&records);
    let slow: Vec<_> = (0..STUCK).map(|_| rig.ask_approval(large, &DOCTOR)).collect();
    let gate = rig.close_gate();
    rig.add_worker();
    until("the first job", || rig.is_gate_reached());
    let single = rig.ask_approval(other, &SPECIALIST);
    until("the other clinic's job to start", || {
        rig.count(&format!("pending_jobs where job_id = '{single}' and worker_id is not null")) == 1
    });
    assert_eq!(rig.running(), 2);

    gate.open();
    assert!(slow.iter().all(|job| rig.ending(*job) == PROCESSED));
    assert_eq!(rig.count("approvals where jsonb_array_length(data->'forbidden_groups') = 1"), u64::from(STUCK));
}

#[test]
fn a_job_that_must_run_alone_does_not_keep_the_worker_while_its_source_hangs() {
    let mut rig = Rig::new(&[]);
    let (source, stuck) = stuck_on_a_source(&mut rig, 1, Value::Null);
    rig.change_jobs("update pending_jobs set crashes = 2, runs_alone = true");
    rig.add_worker();
    until("the job to be handed back", || {
        rig.count("pending_jobs where resting_until is not null and attempts = 0") == 1
    });
    recover(&source);
    assert_eq!(rig.ending(stuck[0].1), PROCESSED);
}

#[test]
fn a_large_job_waits_for_its_revocation_source_like_any_other() {
    let mut rig = Rig::new(&[]);
    let (source, stuck) = stuck_on_a_source(&mut rig, 1, json!("n".repeat(100_000)));
    rig.add_worker();
    until("the source to be asked", || !source.received(|_| true).is_empty());
    recover(&source);
    assert_eq!(rig.ending(stuck[0].1), PROCESSED);
    assert_eq!(rig.history(stuck[0].1), json!(["processed", ["processed"]]));
}
