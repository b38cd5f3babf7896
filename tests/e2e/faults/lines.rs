//! Whose job goes next: within a patient by the order of acceptance, and between clinics in turns.

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, SPECIALIST},
};
use medevents_shared::jobs::{admin::status::Waiting, lines};
use reqwest::Method;
use sqlx::{Connection, Executor};
use uuid::Uuid;

use super::{
    asking::{PROCESSED, TOO_MUCH, accepted, activity_of},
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
        let jobs = format!("jobs where patient = {}", rig.pseudonym(chart.patient()));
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
fn a_job_that_is_paused_or_waits_out_a_fault_holds_back_no_other() {
    let mut rig = Rig::new(&[]);
    let chart = rig.chart();
    let (paused, backing_off) = (rig.order(chart, json!({})), rig.ask_approval(chart, &DOCTOR));
    rig.queue("pause", "device_request.create");
    rig.change_jobs(&format!(
        "update pending_jobs set due_at = now() + interval '1 hour', is_postponed = true where job_id = '{backing_off}'"
    ));
    let ready = rig.ask_approval(chart, &DOCTOR);
    rig.add_worker();
    assert_eq!(rig.ending(ready), PROCESSED);
    assert_eq!(rig.ids("select job_id as id from pending_jobs order by position"), [paused, backing_off]);
}

#[test]
fn postponed_jobs_that_have_come_due_are_back_in_their_places() {
    let mut rig = Rig::new(&[]);
    let chart = rig.chart();
    rig.queue("pause", "episode.create");
    let [first, second] = [(); 2].map(|()| rig.ask_approval(chart, &DOCTOR));
    let episode =
        accepted(rig.mis.request(&DOCTOR, Method::POST, chart, "episodes").json(&Chart::new_episode(Uuid::new_v4())));
    let held_back = rig.ask_approval(chart, &DOCTOR);
    // The later a job was accepted, the earlier it came due.
    rig.change_jobs(
        "delete from ready_jobs;
         update pending_jobs set is_postponed = true, due_at = now() - position * interval '1 s' where kind = 'approval.create'",
    );
    rig.add_worker();
    assert_eq!([first, second].map(|job| rig.ending(job)), [PROCESSED; 2]);
    assert_eq!(rig.ids("select id from jobs order by finished_at, id"), [first, second, episode, held_back]);
    assert_eq!(rig.count("pending_jobs"), 2);
}

#[test]
fn blocked_jobs_are_not_ready_and_keep_no_other_from_starting() {
    let mut rig = Rig::new(&[]);
    let (blocked, retried, unannounced) = (rig.chart(), rig.chart(), rig.chart());
    rig.add_worker();
    let refused = rig.order(retried, json!({"quantity": {"value": 400}}));
    assert_eq!(rig.ending(refused), TOO_MUCH);
    rig.queue("pause", "episode.create");
    accepted(rig.mis.request(&DOCTOR, Method::POST, blocked, "episodes").json(&Chart::new_episode(Uuid::new_v4())));
    at_once(4, |_| (0..75).for_each(|_| _ = rig.ask_approval(blocked, &DOCTOR)));
    rig.change_jobs(
        "insert into pending_jobs (job_id, kind, legal_entity_id, patient, request_id, holds_back, due_at)
         select gen_random_uuid(), kind, md5(number::text)::uuid, md5(number::text)::uuid, '', kind like 'episode%', now() - interval '1 hour'
         from generate_series(1, 99) number, unnest('{episode.create,approval.create}'::text[]) kind order by kind desc",
    );
    let Waiting { ready, blocked, held, oldest_ready_seconds, .. } = rig.backlog();
    assert_eq!((ready, blocked, held, oldest_ready_seconds), (0, 399, 100, 0.0));

    rig.import(&[activity_of(retried, 400)]);
    printed(rig.run(&["jobs", "retry", &refused.to_string(), "--force", "--reason", "The plan was corrected"], b""));
    assert_eq!(rig.ending(refused), PROCESSED);
    rig.redis.kill();
    let job = rig.ask_approval(unannounced, &DOCTOR);
    rig.redis.start();
    assert_eq!((rig.ending(job), rig.count("pending_jobs")), (PROCESSED.to_owned(), 499));
}

#[test]
fn a_job_that_is_accepted_while_its_line_is_being_worked_out_is_ready() {
    let mut rig = Rig::new(&[]);
    let (chart, mut holder, db) = (rig.chart(), rig.connection(), rig.services.db.clone());
    rig.execute(&format!("insert into changed_lines values ({})", rig.pseudonym(chart.patient())));
    block_on(holder.execute("select pg_advisory_lock(3, 0)")).unwrap();
    let update = spawn(async move { lines::update(&db).await });
    until("the update to begin", || {
        rig.count("pg_stat_activity where datname = current_database() and wait_event = 'advisory'") == 1
    });
    let job = rig.ask_approval(chart, &DOCTOR);
    block_on(holder.close()).unwrap();
    block_on(update).unwrap().unwrap();
    assert_eq!(rig.ids("select job_id as id from ready_jobs"), [job]);
}

#[test]
fn a_job_that_is_not_yet_due_starts_when_it_is() {
    let mut rig = Rig::new(&[]);
    let chart = rig.chart();
    let job = rig.ask_approval(chart, &DOCTOR);
    // As after the database's clock has been put back.
    rig.execute("update pending_jobs set due_at = now() + interval '3 seconds'");
    rig.add_worker();
    assert_eq!(rig.ending(job), PROCESSED);
    assert_eq!(rig.count("jobs where finished_at > accepted_at + interval '3 seconds'"), 1);
}

#[test]
fn a_retried_job_goes_ahead_of_its_patients_newer_ones() {
    let mut rig = Rig::new(&[]);
    let chart = rig.chart();
    let order = |rig: &Rig| rig.order(chart, json!({"quantity": {"value": 400}}));
    rig.add_worker();
    let first = order(&rig);
    assert_eq!(rig.ending(first), TOO_MUCH);
    rig.queue("pause", "device_request.create");
    rig.import(&[activity_of(chart, 400)]);
    let second = order(&rig);
    printed(rig.run(&["jobs", "retry", &first.to_string(), "--force", "--reason", "The plan was corrected"], b""));
    rig.queue("resume", "device_request.create");
    assert_eq!([first, second].map(|job| rig.ending(job)), [PROCESSED, TOO_MUCH]);
}

#[test]
fn every_clinic_has_a_turn_before_any_has_a_second() {
    const CLINICS: u64 = 300;
    let mut rig = Rig::new(&[("WORKER_CONCURRENCY", "12"), ("JOB_MAX_ATTEMPTS", "1")]);
    // About patients that do not exist, so that they end at once. One clinic's jobs are all older than the next one's.
    rig.change_jobs(&format!(
        "with made as (
             insert into jobs (payload_bytes, id, kind, legal_entity_id, user_id, patient, request_id, accepted_at, eta, payload)
             select 0, gen_random_uuid(), 'approval.cancel', md5(number::text)::uuid, gen_random_uuid(), gen_random_uuid(), nth,
                    now() - interval '1 day' + make_interval(secs => 3 * number + nth), now(), ''
             from generate_series(1, {CLINICS}) number, generate_series(0, 2) nth returning *
         )
         insert into pending_jobs (job_id, kind, legal_entity_id, patient, request_id, holds_back, due_at)
         select id, kind, legal_entity_id, patient, request_id, false, accepted_at from made"
    ));
    assert_eq!(rig.backlog().ready as u64, 3 * CLINICS);
    rig.add_worker();
    rig.wait_for_jobs();
    // The batches that are under way together may be claimed in any order.
    let early = format!(
        "(select request_id from job_attempts join jobs on id = job_id order by started_at limit {CLINICS} - 16) early"
    );
    assert_eq!(rig.count(&format!("{early} where request_id <> '0'")), 0);
}

#[test]
fn a_clinics_other_patients_do_not_wait_for_one_with_a_long_line() {
    let mut rig = Rig::new(&[]);
    let (busy, other) = (rig.chart(), rig.chart());
    at_once(4, |_| (0..75).for_each(|_| _ = rig.ask_approval(busy, &DOCTOR)));
    let job = rig.ask_approval(other, &DOCTOR);
    let Waiting { ready, blocked, .. } = rig.backlog();
    assert_eq!((ready, blocked), (2, 299));
    // As if another worker had that patient's first job, and took long over it.
    rig.change_jobs(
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
    assert_eq!((rig.count("job_attempts where outcome = 'given_back'"), rig.faults()), (2, 0));
}
