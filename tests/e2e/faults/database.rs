//! PostgreSQL is there and yet of no use, and running processes carry on once it is.

use std::{
    io::Write,
    process::{Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use medevents::{
    migrations,
    sandbox::{Chart, world::DOCTOR},
};
use medevents_shared::settings::Settings;
use reqwest::Method;
use sqlx::{Connection, Executor, PgConnection};

use super::{
    is_long_form,
    proxy::Proxy,
    rig::{Rig, SLOTS},
};
use crate::{fixtures::marked_order::Case, support::*};

const UNAVAILABLE: &str = "Service is temporarily unavailable. Try again later.";

impl Rig {
    pub fn readiness(&self) -> Answer {
        Answer::to(
            reqwest::blocking::Client::new().get(format!("http://127.0.0.1:{}/health/ready", self.settings["PORT"])),
        )
    }

    /// Has new jobs accepted, and waits for all to end. The long form holds that to `seconds`.
    fn heals(&mut self, fault: &str, seconds: u64) {
        let began = Instant::now();
        self.submit(1);
        self.wait_for_jobs();
        println!("{fault}: every job had ended {:.1?} later.", began.elapsed());
        assert!(!is_long_form() || began.elapsed() < Duration::from_secs(seconds));
    }

    /// Under the role `limited`, and with the connections that some jobs have made it open.
    fn add_limited_worker(&mut self) {
        self.execute("create role limited login password 'limited' in role pg_read_all_data, pg_write_all_data");
        let url = format!("postgres://limited:limited@127.0.0.1:{}/postgres", self.proxy().port);
        self.workers.push(self.spawn(&["worker"], &[("DATABASE_URL", &url)]));
        self.submit(1);
        self.assert_promise_kept();
    }
}

#[test]
fn connections_go_mute_under_commits_claims_and_submits() {
    let mut rig = Rig::with_own_postgres(&[("JOB_MAX_ATTEMPTS", "1")]);
    let gate = rig.stall_a_worker();
    let (charts, mis) = (rig.charts(4), rig.mis.clone());
    let held_jobs = rig.lock("jobs");
    std::thread::scope(|scope| {
        scope.spawn(|| mis.send(charts));
        until("a submit to be under way", || {
            rig.count("pg_stat_activity where wait_event_type = 'Lock' and query like '%with request as%'") > 0
        });
        rig.proxy().mute();
        gate.open();
        held_jobs.open();
        rig.heals("Connections went mute", 20);
    });
    rig.assert_promise_kept();
    assert_eq!(rig.count("job_attempts where outcome = 'fault'"), 0);
    assert!(rig.api.log().contains("PostgreSQL does not answer"));
    rig.readiness().data(200);
}

#[test]
fn a_mute_claim_strands_no_job() {
    let mut rig = Rig::with_own_postgres(&[("JOB_MAX_ATTEMPTS", "1")]);
    rig.submit(SLOTS as u32);
    let lock = rig.lock("pending_jobs");
    rig.add_worker();
    let claim = "pg_stat_activity where wait_event_type = 'Lock' and query like 'with taken%'";
    until("a claim to be under way", || rig.count(claim) > 0);
    rig.proxy().mute();
    lock.open();
    rig.heals("A claim went mute", 20);
    rig.assert_promise_kept();
    assert_eq!(rig.faults(), 0);
}

#[test]
fn mute_sessions_do_not_keep_a_worker_at_its_connection_limit() {
    let mut rig = Rig::with_own_postgres(&[("JOB_MAX_ATTEMPTS", "1")]);
    rig.add_limited_worker();
    let muted = rig.count("pg_stat_activity where usename = 'limited'");
    rig.execute(&format!("alter role limited connection limit {}", muted + 3));
    rig.proxy().mute();
    rig.heals("Sessions went mute near the limit", 20);
    let log = std::fs::read_to_string(rig.postgres_folder().join("log")).unwrap();
    // A session that gets its statement a few seconds after going mute rightly meets the server's time-out first.
    let before_any_time_out = log.split("idle-session timeout").next().unwrap();
    assert!(before_any_time_out.contains("due to administrator command"), "{log}");
    rig.assert_promise_kept();
}

#[test]
fn a_mute_statement_is_given_up_and_its_place_freed_when_no_other_is_left() {
    let mut rig = Rig::with_own_postgres(&[("JOB_MAX_ATTEMPTS", "1")]);
    rig.add_limited_worker();
    let gate = rig.close_gate();
    rig.submit(SLOTS as u32);
    until("a commit to be under way", || rig.is_gate_reached());
    let muted = rig.count("pg_stat_activity where usename = 'limited'");
    rig.execute(&format!("alter role limited connection limit {muted}"));
    rig.proxy().mute();
    gate.open();
    rig.heals("Sessions went mute at the limit", 20);
    rig.assert_promise_kept();
    assert_eq!(rig.count("job_attempts where outcome = 'fault'"), 0);
}

#[test]
fn an_idle_connection_is_not_taken_for_a_mute_one() {
    let install = Install::new(&[]);
    let backend =
        || block_on(sqlx::query_scalar::<_, i32>("select pg_backend_pid()").fetch_one(&install.services.db)).unwrap();
    let first = backend();
    sleep(Duration::from_secs(14));
    assert_eq!(backend(), first);
}

#[test]
fn an_idle_api_drops_a_mute_connection_to_redis() {
    let mut rig = Rig::new(&[]);
    let mut url: url::Url = rig.redis.url().parse().unwrap();
    let proxy = Proxy::to(url.port().unwrap());
    url.set_port(Some(proxy.port)).unwrap();
    rig.install.settings.insert("REDIS_URL".to_owned(), url.into());
    rig.api.stop_with(nix::sys::signal::Signal::SIGTERM);
    rig.api = rig.start_api().0;
    let redis = || rig.readiness().data(200)["redis"].clone();
    until("Redis to be reported up", || redis() == "up");
    proxy.mute();
    assert_eq!(redis(), "down");
    until("a new connection", || redis() == "up");
}

#[test]
fn an_import_whose_connection_goes_mute_fails_and_says_so() {
    let rig = Rig::with_own_postgres(&[]);
    let mut command = Command::new(BINARY);
    let command = command.args(["import", "-"]).env_clear().envs(&rig.settings).current_dir(&rig.folder);
    let mut import = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let begun = "pg_stat_activity where state = 'idle in transaction' and query like 'select pg_advisory_xact_lock(1%'";
    until("the import to begin", || rig.count(begun) > 0);
    rig.proxy().mute();
    writeln!(import.stdin.take().unwrap(), "{}", Chart(1).entries()[0]).unwrap();
    let output = import.wait_with_output().unwrap();
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains("PostgreSQL does not answer"));
}

#[test]
fn the_address_leads_to_a_standby_for_a_while() {
    let mut rig = Rig::with_own_postgres(&[("JOB_MAX_ATTEMPTS", "1")]);
    let gate = rig.stall_a_worker();
    rig.on_a_standby_during(|rig| {
        gate.open();
        let submit = rig.mis.request(&DOCTOR, Method::POST, Chart(1), "approvals").json(&json!({}));
        Answer::to(submit).assert_refused(503, UNAVAILABLE);
        rig.readiness().assert_refused(503, UNAVAILABLE);
    });
    rig.heals("The address led to a standby", 5);
    rig.assert_promise_kept();
    assert!(rig.api.log().contains("the server is read-only, as a standby is"));
}

#[test]
fn a_worker_at_its_connection_limit_holds_no_job_against_it() {
    let mut rig = Rig::with_own_postgres(&[("JOB_MAX_ATTEMPTS", "1")]);
    rig.add_limited_worker();
    // Its one connection can serve only one of its pools.
    rig.execute("alter role limited connection limit 1");
    rig.proxy().close_all();
    rig.submit(SLOTS as u32);
    sleep(Duration::from_secs(4));
    let waiting = rig.backlog();
    assert!(waiting.ready > 0 && waiting.oldest_unfinished_seconds >= 3.0);
    rig.execute("alter role limited connection limit -1");
    rig.assert_promise_kept();
    assert_eq!(rig.count("job_attempts where outcome = 'fault'"), 0);
}

#[test]
fn readiness_needs_what_a_submit_needs_and_reports_redis_by_a_write() {
    let rig = Rig::new(&[]);
    let redis_is = |state: &str| assert_eq!(rig.readiness().data(200)["redis"], state);
    let recovers = || until("Redis to be reported up", || rig.readiness().data(200)["redis"] == "up");
    recovers();
    let lock = rig.lock("jobs");
    rig.readiness().assert_refused(503, UNAVAILABLE);
    lock.open();

    rig.redis.read_only_during(|| redis_is("down"));
    for (command, bad, good) in [
        (["CONFIG", "SET", "maxmemory"], "1", "0"),
        (["ACL", "SETUSER", "default"], "resetkeys", "allkeys"),
        (["ACL", "SETUSER", "default"], "resetchannels", "allchannels"),
    ] {
        recovers();
        rig.redis.ask::<()>(&Vec::from_iter(command.into_iter().chain(bad.split(' '))));
        redis_is("down");
        rig.redis.ask::<()>(&[&command[..], &[good]].concat());
    }
    recovers();
    assert_eq!(rig.count("jobs"), 0);
}

/// The database's clock is put back, which to the worker is the same as its own running fast.
#[test]
fn a_worker_whose_clock_is_days_ahead_deletes_nothing_early_and_ends_no_right() {
    let put_back = "
        create function public.now() returns timestamptz stable return pg_catalog.now() - interval '8 days';
        create function public.clock_timestamp() returns timestamptz return pg_catalog.clock_timestamp() - interval '8 days';
        create function public.statement_timestamp() returns timestamptz stable return pg_catalog.statement_timestamp() - interval '8 days';
        do $$ begin execute format('alter database %I set search_path = public, pg_catalog', current_database()); end $$";
    let prepare = |settings: &std::collections::HashMap<String, String>| {
        block_on(block_on(PgConnection::connect(&settings["DATABASE_URL"])).unwrap().execute(put_back)).unwrap();
        block_on(migrations::run(&Settings::from_map(settings).unwrap())).unwrap();
    };
    let app = App::around(Install::prepared_by(prepare, &[]));
    let mut case = Case::on(app.clone());
    case.world.edit("method", json!({"ended_at": days(-1)}));
    let mut worker = app.start_worker();
    case.submit().assert_processed();
    assert_eq!(case.world.texts().len(), 1);
    worker.stop_with(nix::sys::signal::Signal::SIGTERM);

    app.sql("insert into approvals (id, patient, data, is_verified, expires_at) values (gen_random_uuid(), '', '{}', false, now()) returning id");
    // The last thing that a round of deleting does is to take the one that is really old.
    app.sql("insert into codes_sent values ('', now()), ('', now() - interval '1 day') returning 1");
    let _worker = app.start_worker();
    until("a round of deleting", || app.count("codes_sent") < 2);
    assert_eq!(["jobs", "approvals", "codes_sent"].map(|table| app.count(table)), [1; 3]);
}
