//! Whose job goes next: within a patient by the order of acceptance, and between clinics by how long they have waited.

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, SPECIALIST},
};

use super::{
    asking::{PROCESSED, TOO_MUCH, activity_of},
    rig::Rig,
};
use crate::support::*;

#[test]
fn a_patients_jobs_end_in_the_order_of_their_202s_on_three_workers() {
    let mut rig = Rig::new(&[]);
    let charts: Vec<_> = rig.charts(3).map(Chart).collect();
    // A signed job takes several times as long as the approval after it, which would overtake it if it could.
    let send = |rig: &Rig, chart| {
        let job =
            |number| if number % 2 == 0 { rig.order(chart, json!({})) } else { rig.ask_approval(chart, &SPECIALIST) };
        (0..12).map(job).collect::<Vec<_>>()
    };
    let waiting = at_once(3, |index| send(&rig, charts[index]));
    (0..3).for_each(|_| rig.add_worker());
    let arriving = at_once(3, |index| send(&rig, charts[index]));
    rig.wait_for_jobs();

    for ((chart, waiting), arriving) in charts.iter().zip(waiting).zip(arriving) {
        let jobs = format!("jobs where patient_id = '{}'", chart.patient());
        let sent = [waiting, arriving].concat();
        assert_eq!(rig.ids(&format!("select id from {jobs} order by finished_at")), sent);
        // The activity has room for seven.
        let orders: Vec<_> = sent.iter().step_by(2).map(|job| rig.ending(*job)).collect();
        assert_eq!(orders, [&[PROCESSED; 7][..], &[TOO_MUCH; 5]].concat());
        let overlaps = format!(
            "(select started_at < lag(finished_at) over (order by started_at) as overlap from job_attempts
              where job_id in (select id from {jobs})) attempts where overlap"
        );
        assert_eq!(rig.count(&overlaps), 0);
    }
}

#[test]
fn a_job_that_is_paused_waits_out_a_fault_or_is_unknown_holds_back_no_other() {
    let mut rig = Rig::new(&[]);
    let unknown = rig.plant("test.new");
    let chart = Chart(1);
    let (paused, backing_off) = (rig.order(chart, json!({})), rig.ask_approval(chart, &DOCTOR));
    rig.execute("insert into paused_kinds values ('device_request.create')");
    rig.execute(&format!("update pending_jobs set due_at = now() + interval '1 hour' where job_id = '{backing_off}'"));
    let ready = rig.ask_approval(chart, &DOCTOR);
    rig.add_worker();
    assert_eq!(rig.ending(ready), PROCESSED);
    assert_eq!(rig.ids("select job_id as id from pending_jobs order by position"), [unknown, paused, backing_off]);
}

#[test]
fn a_job_waits_for_an_earlier_one_that_only_another_live_worker_knows() {
    let mut rig = Rig::new(&[]);
    let earlier = rig.plant("test.new");
    let later = rig.ask_approval(Chart(1), &DOCTOR);
    rig.execute(
        "insert into workers (id, name, concurrency, jobs, kinds, seen_at)
         values (gen_random_uuid(), 'busy', 1, '{}', '{test.new}', now() + interval '1 hour')",
    );
    let other_patient = rig.chart();
    rig.add_worker();
    assert_eq!(rig.ending(rig.ask_approval(other_patient, &DOCTOR)), PROCESSED);
    assert_eq!(rig.history(later), json!(["pending", []]));

    rig.workers.push(rig.start_rigged_worker());
    rig.wait_for_jobs();
    assert_eq!(rig.ids("select id from jobs order by finished_at offset 1"), [earlier, later]);
}

#[test]
fn a_retried_job_goes_ahead_of_its_patients_newer_ones() {
    let mut rig = Rig::new(&[]);
    let chart = rig.chart();
    let order = |rig: &Rig| rig.order(chart, json!({"quantity": {"value": 400}}));
    rig.add_worker();
    let first = order(&rig);
    assert_eq!(rig.ending(first), TOO_MUCH);
    rig.execute("insert into paused_kinds values ('device_request.create')");
    rig.import(&[activity_of(chart, 400)]);
    let second = order(&rig);
    printed(rig.run(&["jobs", "retry", &first.to_string(), "--force", "--reason", "The plan was corrected"], b""));
    rig.execute("delete from paused_kinds");
    assert_eq!([first, second].map(|job| rig.ending(job)), [PROCESSED, TOO_MUCH]);
}

#[test]
fn among_thousands_of_clinics_the_longest_waiting_goes_first() {
    const CLINICS: usize = 3000;
    const WATCHED: usize = 60;
    let mut rig = Rig::new(&[("WORKER_CONCURRENCY", "1"), ("JOB_MAX_ATTEMPTS", "1")]);
    // Two jobs for each, about patients that do not exist, so that they end at once. Ids say nothing of the order.
    rig.execute(&format!(
        "with clinics as materialized (select gen_random_uuid() as clinic, number from generate_series(1, {CLINICS}) number),
         made as (
             insert into jobs (id, kind, legal_entity_id, user_id, patient_id, request_id, accepted_at, eta, payload)
             select gen_random_uuid(), 'approval.cancel', clinic, clinic, gen_random_uuid(), nth,
                    now() - interval '1 day' + make_interval(secs => 2 * number + nth), now(), ''
             from clinics, generate_series(0, 1) nth returning *
         )
         insert into pending_jobs (job_id, kind, legal_entity_id, patient_id, due_at)
         select id, kind, legal_entity_id, patient_id, accepted_at from made"
    ));
    rig.add_worker();
    until("the first jobs", || rig.count("job_attempts") >= WATCHED as u64);
    let started = rig.sql(&format!(
        "select rank from job_attempts join (select id, rank() over (order by request_id, accepted_at) from jobs) ranked on id = job_id
         order by started_at limit {WATCHED}"
    ));
    // Every first job ranks before any second one. Two that are handed over together may swap places, and a clinic
    // whose job is being claimed at the very moment of a choice may get one turn too many.
    let ranks: Vec<_> = started.iter().map(|job| job["rank"].as_u64().unwrap()).collect();
    let firsts: Vec<_> = ranks.iter().filter(|rank| **rank <= CLINICS as u64).collect();
    assert!(
        firsts.len() >= WATCHED - 3 && (1..).zip(firsts).all(|(place, rank)| rank.abs_diff(place) <= 3),
        "{ranks:?}"
    );
}

#[test]
fn a_clinics_other_patients_do_not_wait_for_one_with_a_long_line() {
    let mut rig = Rig::new(&[]);
    let (busy, other) = (rig.chart(), rig.chart());
    at_once(4, |_| (0..75).for_each(|_| _ = rig.ask_approval(busy, &DOCTOR)));
    let job = rig.ask_approval(other, &DOCTOR);
    // As if another worker had that patient's first job, and took long over it.
    rig.execute(
        "update pending_jobs set worker_id = gen_random_uuid(), started_at = now() + interval '1 hour'
         where position = (select min(position) from pending_jobs)",
    );
    rig.redis.ask::<()>(&["FLUSHALL"]);
    rig.add_worker();
    assert_eq!((rig.ending(job), rig.count("pending_jobs")), (PROCESSED.to_owned(), 300));
}

#[test]
fn an_outage_lets_no_later_job_of_the_patient_pass() {
    let mut rig = Rig::new(&[]);
    let chart = rig.chart();
    // The first two commits of an order find the disk full.
    rig.execute(
        "create sequence tries;
         create function fail_at_first() returns trigger language plpgsql as $$ begin
             if nextval('tries') <= 2 then raise exception 'no space' using errcode = 'disk_full'; end if;
             return new;
         end $$;
         create trigger full_disk before insert on records for each row execute function fail_at_first()",
    );
    let sent = [rig.order(chart, json!({})), rig.ask_approval(chart, &DOCTOR)];
    rig.add_worker();
    rig.wait_for_jobs();
    assert_eq!(rig.ids("select id from jobs where state = 'processed' order by finished_at"), sent);
    assert_eq!((rig.count("job_attempts where outcome = 'given_back'"), rig.faults()), (1, 0));
}
