//! Jobs share their commits, and each commit first checks that what its rules read is still true.

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, PROGRAM},
};
use reqwest::Method;
use sqlx::{AssertSqlSafe, Connection, Executor};
use uuid::Uuid;

use super::{
    asking::{PROCESSED, TOO_MUCH, accepted, activity_of, edited},
    audit::MADE_APPROVALS,
    rig::Rig,
};
use crate::support::*;

const TOGETHER: u32 = 12;

impl Rig {
    /// Has `submit`'s jobs accepted while they are paused, so that the API hands none over and they form one batch.
    fn committed_together(&mut self, submit: impl FnOnce(&Self, Vec<Chart>) -> Vec<Uuid>) -> Vec<String> {
        let charts = self.charts(TOGETHER).map(Chart).collect();
        let kinds = ["approval.create", "device_request.create"];
        kinds.iter().for_each(|kind| self.queue("pause", kind));
        let jobs = submit(self, charts);
        kinds.iter().for_each(|kind| self.queue("resume", kind));
        self.add_worker();
        jobs.iter().map(|job| self.ending(*job)).collect()
    }

    /// Runs `meanwhile` after the job's rules and before its commit.
    fn ending_despite(&self, submit: impl FnOnce() -> Uuid, meanwhile: impl FnOnce()) -> String {
        let (gate, job) = (self.close_gate(), submit());
        until("the commit to wait", || self.is_gate_reached());
        meanwhile();
        gate.open();
        self.ending(job)
    }
}

fn rig() -> Rig {
    Rig::new(&[("WORKER_CONCURRENCY", "48"), ("JOB_MAX_ATTEMPTS", "1")])
}

#[test]
fn jobs_that_are_ready_at_once_end_in_one_transaction() {
    let mut rig = rig();
    let endings =
        rig.committed_together(|rig, charts| charts.iter().map(|chart| rig.ask_approval(*chart, &DOCTOR)).collect());
    assert_eq!(endings, [PROCESSED; TOGETHER as usize]);
    assert_eq!(rig.count(&format!("(select distinct xmin::text from {MADE_APPROVALS}) commits")), 1);
}

#[test]
fn a_job_that_cannot_commit_costs_its_neighbours_no_attempt() {
    let mut rig = rig();
    rig.execute("alter table records add check (data->>'note' is distinct from 'poison')");
    let endings = rig.committed_together(|rig, charts| {
        let order = |(index, chart)| rig.order(chart, json!({"note": if index == 5 { "poison" } else { "fine" }}));
        charts.into_iter().enumerate().map(order).collect()
    });
    let (processed, failed): (Vec<_>, Vec<_>) =
        endings.iter().enumerate().partition(|(_, ending)| *ending == PROCESSED);
    assert!(matches!(failed[..], [(5, cause)] if cause.contains("violates check constraint")), "{failed:?}");
    assert_eq!((rig.faults(), rig.count("job_attempts"), rig.count("jobs")), (1, 12, 12));
    let written = ["records where created_here", "outbox where channel = 'media'"];
    assert_eq!(written.map(|rows| rig.count(rows)), [processed.len() as u64; 2]);
}

#[test]
fn an_id_that_two_jobs_of_one_commit_want_is_the_answer_of_one() {
    let (mut rig, id) = (rig(), Uuid::new_v4());
    let mut endings = rig.committed_together(|rig, charts| {
        let order = |(index, chart)| rig.order(chart, if index < 2 { json!({"id": id}) } else { json!({}) });
        charts.into_iter().enumerate().map(order).collect()
    });
    endings[..2].sort();
    assert_eq!(endings[0], "Device request with such id already exists");
    assert_eq!(endings[1..], [PROCESSED; TOGETHER as usize - 1]);
    assert_eq!((rig.faults(), rig.count("records where created_here")), (0, u64::from(TOGETHER) - 1));
}

#[test]
fn a_requisition_that_is_taken_before_the_commit_is_replaced() {
    let mut rig = rig();
    let (chart, id) = (rig.chart(), Uuid::new_v4());
    rig.add_worker();
    let number = |salt| rig.services.keys.requisition(&format!("device_request {id}{salt}"));
    let take = format!(
        "insert into records (kind, id, patient, requisition, created_here, data) values ('device_request', gen_random_uuid(), '', '{}', true, '{{}}')",
        number("")
    );
    assert_eq!(rig.ending_despite(|| rig.order(chart, json!({"id": id})), || rig.execute(&take)), PROCESSED);
    assert_eq!(rig.sql(&format!("select requisition from records where id = '{id}'"))[0]["requisition"], number("1"));
}

#[test]
fn an_import_between_the_rules_and_the_commit_decides_the_job() {
    let mut rig = rig();
    let chart = rig.chart();
    rig.add_worker();
    let shared = |id: Uuid, changes| {
        let entry = medevents_demo::registries().into_iter().find(|entry| entry["data"]["id"] == json!(id)).unwrap();
        patched(entry, json!({"data": changes}))
    };
    for (change, ending) in [
        (activity_of(chart, 10), TOO_MUCH),
        (edited(chart, chart.patient(), json!({"status": "inactive"})), "Patient is not active"),
        (shared(DOCTOR.employee(), json!({"status": "DISMISSED"})), "Employee is not active"),
        (shared(PROGRAM, json!({"is_active": false})), "Medical program is not active"),
        (
            edited(chart, chart.id(0x3), json!({"person_id": Uuid::nil()})),
            "Active declaration with the patient is required for the medical program",
        ),
    ] {
        assert_eq!(rig.ending_despite(|| rig.order(chart, json!({})), || rig.import(&[change])), ending);
        rig.import(&[medevents_demo::registries(), chart.entries()].concat());
    }
    // A refusal is no more final than a success until it has committed.
    let large = || rig.order(chart, json!({"quantity": {"value": 400}}));
    assert_eq!(rig.ending_despite(large, || rig.import(&[activity_of(chart, 400)])), PROCESSED);
    assert_eq!((rig.count("job_attempts"), rig.count("records where created_here")), (6, 1));
}

#[test]
fn a_record_that_appears_between_the_rules_and_the_commit_counts() {
    let mut rig = rig();
    rig.add_worker();
    // The two kinds appear at different depths.
    for (count, is_encounter) in (1..).zip([false, true]) {
        let chart = rig.chart();
        let sensitive = match is_encounter {
            true => {
                edited(chart, chart.encounter(), json!({"id": Uuid::new_v4(), "diagnoses": [{"code": icd10("B20")}]}))
            }
            false => edited(chart, chart.id(0x21), json!({"id": Uuid::new_v4(), "code": icd10("B20")})),
        };
        assert_eq!(rig.ending_despite(|| rig.ask_approval(chart, &DOCTOR), || rig.import(&[sensitive])), PROCESSED);
        assert_eq!(rig.count("approvals where jsonb_array_length(data->'forbidden_groups') = 1"), count);
    }
}

#[test]
fn a_verification_between_the_rules_and_the_commit_decides_the_job() {
    let mut rig = rig();
    let chart = rig.chart();
    rig.add_worker();
    let (path, code) = rig.unverified_approval(chart);
    let request = |path: &str| rig.mis.request(&DOCTOR, Method::PATCH, chart, path);
    let resend = || accepted(request(&format!("{path}/actions/resend")));
    let verify = || drop(Answer::to(request(&path).json(&json!({"code": code}))).data(200));
    assert_eq!(rig.ending_despite(resend, verify), "Approval in status active can not be resent");
}

#[test]
fn a_job_does_not_commit_while_another_writer_holds_its_patients_lock() {
    let mut rig = rig();
    let (chart, other) = (rig.chart(), rig.chart());
    let mut writer = rig.connection();
    let (lock, activity) = (rig.services.keys.patient(chart.patient()).lock_number(), chart.activity());
    block_on(writer.execute(AssertSqlSafe(format!("begin; select pg_advisory_xact_lock({lock})")))).unwrap();
    let job = rig.order(chart, json!({}));
    rig.add_worker();
    until("the job to be given back", || rig.count("pending_jobs where waiting_since is not null") > 0);
    assert_eq!(rig.ending(rig.order(other, json!({}))), PROCESSED);

    let request =
        json!({"status": "active", "quantity": {"value": 350}, "based_on": [{"identifier": {"value": activity}}]});
    let reserve = format!(
        "insert into records (kind, id, patient, created_here, data)
         select 'device_request', gen_random_uuid(), patient, true, '{request}' from records where id = '{activity}'; commit"
    );
    block_on(writer.execute(AssertSqlSafe(reserve))).unwrap();
    assert_eq!((rig.ending(job), rig.faults()), (TOO_MUCH.to_owned(), 0));
}

#[test]
fn a_batch_commits_without_the_jobs_whose_patients_are_locked() {
    let mut rig = rig();
    let charts: Vec<_> = rig.charts(TOGETHER).map(Chart).collect();
    let mut writer = rig.connection();
    for chart in charts.iter().step_by(4) {
        let lock = rig.services.keys.patient(chart.patient()).lock_number();
        block_on(writer.execute(AssertSqlSafe(format!("select pg_advisory_lock({lock})")))).unwrap();
    }
    let jobs: Vec<_> = charts.iter().map(|chart| rig.ask_approval(*chart, &DOCTOR)).collect();
    rig.add_worker();
    until("every job to end or be given back", || rig.count("pending_jobs where waiting_since is null") == 0);
    assert_eq!(rig.count(MADE_APPROVALS), 9);

    block_on(writer.close()).unwrap();
    assert!(jobs.iter().all(|job| rig.ending(*job) == PROCESSED));
    assert_eq!((rig.count(MADE_APPROVALS), rig.faults()), (12, 0));
}
