//! Jobs that fail, panic, kill their process, run long, or are of a kind that a worker does not know.

use super::rig::{Rig, SLOTS};
use crate::support::*;

#[test]
fn faults_back_off_leave_a_record_each_and_take_no_other_job_along() {
    let mut rig = Rig::new(&[("JOB_MAX_ATTEMPTS", "3")]);
    let [fault, panic, flaky, nul] = ["test.fault", "test.panic", "test.flaky", "test.nul"].map(|kind| rig.plant(kind));
    rig.submit(3);
    rig.workers.push(rig.start_rigged_worker());
    rig.assert_promise_kept();

    assert_eq!(rig.history(fault), json!(["faulted", ["fault", "fault", "fault"]]));
    assert_eq!(rig.history(panic), json!(["faulted", ["fault", "fault", "fault"]]));
    assert_eq!(rig.history(flaky), json!(["processed", ["fault", "fault", "processed"]]));
    assert_eq!(rig.history(nul), json!(["refused", ["refused"]]));
    assert_eq!(rig.faults(), 8, "a neighbour lost an attempt");

    let attempts = rig.sql(&format!(
        "select error, extract(epoch from started_at - lag(started_at) over (order by started_at)) as gap
         from job_attempts where job_id = '{panic}' and outcome = 'fault' order by started_at"
    ));
    assert!(attempts.iter().all(|attempt| attempt["error"] == "the job panicked: on purpose"), "{attempts:?}");
    assert!(attempts[1]["gap"].as_f64() >= Some(1.0) && attempts[2]["gap"].as_f64() >= Some(2.0), "{attempts:?}");
    let told = &rig.sql(&format!("select status_code from jobs where id = '{fault}'"))[0];
    assert_eq!(told["status_code"], 500);
    assert_eq!(rig.result_of(fault)["error"]["message"], "Internal server error: always broken");
}

#[test]
fn a_job_that_kills_its_process_ends_faulted_and_alone() {
    let mut rig = Rig::new(&[("JOB_MAX_ATTEMPTS", "3")]);
    let killer = rig.plant("test.die");
    rig.submit(4);
    // One at a time takes the job and dies, and the last one sees its end.
    rig.workers = (0..4).map(|_| rig.start_rigged_worker()).collect();
    until("the jobs to end", || {
        if let Some(index) = rig.workers.iter_mut().position(Process::has_ended) {
            let dead = rig.workers.remove(index);
            rig.skip_the_wait_for(&dead);
        }
        rig.count("pending_jobs") == 0
    });
    rig.assert_promise_kept();
    assert_eq!(rig.history(killer), json!(["faulted", ["crashed", "crashed", "crashed"]]));
    assert_eq!(rig.workers.len(), 1);
    assert_eq!(rig.count("job_attempts where outcome = 'fault'"), 0);
}

#[test]
fn jobs_that_fault_together_come_back_at_different_times() {
    let mut rig = Rig::new(&[("WORKER_CONCURRENCY", "60")]);
    (0..20).for_each(|_| _ = rig.plant("test.fault"));
    rig.execute("update pending_jobs set attempts = 3");
    rig.workers.push(rig.start_rigged_worker());
    until("each to fault", || rig.faults() == 20);
    let pauses =
        "select extract(epoch from due_at - finished_at) as pause from pending_jobs join job_attempts using (job_id)";
    let range = &rig.sql(&format!("select min(pause), max(pause) from ({pauses}) pauses"))[0];
    let [shortest, longest] = ["min", "max"].map(|end| range[end].as_f64().unwrap());
    assert!(shortest > 7.9 && longest < 12.1 && longest - shortest > 1.0, "{range}");
}

#[test]
fn a_job_of_an_unknown_kind_faults_and_says_why() {
    let mut rig = Rig::new(&[("JOB_MAX_ATTEMPTS", "1")]);
    let job = rig.plant("test.new");
    rig.add_worker();
    assert_eq!(rig.ending(job), "this release does not know the job's operation");
}

#[test]
fn a_worker_with_long_jobs_in_every_slot_is_not_taken_for_dead() {
    let mut rig = Rig::new(&[]);
    let slow: Vec<_> = (0..SLOTS).map(|_| rig.plant("test.slow")).collect();
    rig.workers.push(rig.start_rigged_worker());
    until("every slot to be busy", || rig.running() == SLOTS);
    let names = |rig: &Rig| rig.redis.ask::<Vec<String>>(&["ZRANGE", &rig.key("workers"), "0", "-1"]);
    let busy = names(&rig).remove(0);
    rig.workers.push(rig.start_rigged_worker());
    rig.submit(2);
    rig.assert_promise_kept();
    for job in slow {
        assert_eq!(rig.history(job), json!(["processed", ["processed"]]));
    }
    assert!(names(&rig).contains(&busy), "the worker lost its place in Redis");
}

impl Rig {
    /// Ages a dead worker's heartbeat, as ten seconds of waiting would.
    fn skip_the_wait_for(&self, dead: &Process) {
        let name = format!("%:{}", dead.pid());
        self.execute(&format!("update workers set seen_at = seen_at - interval '10 s' where name like '{name}'"));
    }
}
