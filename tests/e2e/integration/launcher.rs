//! `medevents dev` and `medevents demo`.

use std::{collections::HashMap, fs, net::TcpListener, os::unix::fs::PermissionsExt, path::Path, process::Command};

use medevents::sandbox::{Chart, signed_body, world};
use medevents_signature::sandbox::{Authority, Holder};
use nix::{
    sys::signal::{Signal, kill},
    unistd::{Pid, Uid},
};
use reqwest::Method;
use sqlx::{Connection, Executor, PgConnection};
use tempfile::TempDir;

use super::{
    assert_fails_with,
    sandbox::{BINARY, DEV, Sandbox, run_in},
};
use crate::{support::*, upgrade::restored};

const DEMO_DONE: &str = "Every request was processed.";

fn is_running(id: i32) -> bool {
    kill(Pid::from_raw(id), None).is_ok()
}

#[track_caller]
fn assert_ctrl_c_leaves_nothing(mut sandbox: Sandbox) {
    let servers = sandbox.server_ids();
    assert_eq!(servers.map(is_running), [true, true]);
    sandbox.process.stop_with(Signal::SIGINT);
    assert_eq!(servers.map(is_running), [false, false]);
    assert!(!sandbox.process.log().contains("medevents: "), "{}", sandbox.process.log());
}

fn request_status(sandbox: &Sandbox) -> Value {
    let chart = Chart::DOCUMENTED;
    let path = format!("/api/patients/{}/device_requests/{}", chart.patient(), chart.device_request());
    sandbox.get("doctor", &path).data(200)["status"].clone()
}

/// `dev` as an ordinary user, with a copy of the program in a folder that such a user can reach.
fn unprivileged_dev(settings: &[&str]) -> (Process, TempDir) {
    let home = tempfile::tempdir().unwrap();
    fs::set_permissions(&home, fs::Permissions::from_mode(0o777)).unwrap();
    // By another process: a copy open for writing here could be inherited by any thread's child, and then not be run.
    assert!(Command::new("cp").arg(BINARY).arg(home.path()).status().unwrap().success());
    let as_nobody: &[&str] =
        if Uid::effective().is_root() { &["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] } else { &[] };
    let arguments = [as_nobody, &["env"], settings, &["./medevents"], DEV].concat();
    let environment = HashMap::from([("HOME".to_owned(), home.path().display().to_string())]);
    (Process::start("env", &arguments, &environment, home.path()), home)
}

#[test]
fn demo_shows_every_operation_and_can_run_again() {
    for _ in 0..2 {
        let shown = printed(Sandbox::shared().run(&["demo"]));
        for part in [
            "-> 202",
            "-> 303 processed",
            "status entered_in_error, current diagnosis none",
            "SMS to +380",
            "StatusChangeEvent",
            DEMO_DONE,
        ] {
            assert!(shown.contains(part), "{part} is missing from:\n{shown}");
        }
    }
}

#[test]
fn a_second_start_finds_its_data_and_a_reset_clears_it() {
    let home = scratch("o'clock $and space");
    let first = Sandbox::start(&home, &[]);
    first.send_example("device-request-in-error", Chart::DOCUMENTED, "doctor", Some("doctor")).assert_processed();
    let keys = || fs::read(home.join(".medevents/keys/doctor.key")).unwrap();
    let first_keys = keys();
    fs::write(home.join(".env"), "NEW_SECRET_KEY=a new key, which the sandbox must remember\n").unwrap();
    printed(first.run(&["keys", "rotate"]));
    printed(first.run(&["admin", "list"]));
    assert_ctrl_c_leaves_nothing(first);
    assert_fails_with(run_in(&home, &["demo"]), "start the sandbox with `medevents dev`");

    let second = Sandbox::start(&home, &[]);
    assert_eq!(request_status(&second), "entered_in_error");
    let trust_dir =
        Command::new("sh").args(["-c", ". .medevents/env; printf %s \"$TRUST_DIR\""]).current_dir(&home).output();
    assert_eq!(printed(trust_dir.unwrap()), second.folder().settings().unwrap()["TRUST_DIR"]);
    assert_ctrl_c_leaves_nothing(second);

    let reset = Sandbox::start(&home, &["--reset"]);
    assert_eq!(request_status(&reset), "active");
    assert_eq!(reset.get("doctor", "/api/sandbox/inbox").data(200), json!([]));
    assert_eq!(keys(), first_keys);
}

#[test]
fn the_suggested_commands_work_as_printed() {
    let mut sandbox = Sandbox::start(&scratch("o'clock $and space"), &[]);
    sandbox.process.wait_for_line("Its settings are in");
    let log = sandbox.process.log();
    let suggested = log.split_once("The API is described").unwrap().0.lines().filter(|line| line.starts_with("  "));
    let mut shell = Command::new("sh");
    shell.args(["-ec", &suggested.collect::<Vec<_>>().join("\n")]).current_dir(scratch("elsewhere"));
    let shown = printed(shell.env_clear().env("PATH", std::env::var("PATH").unwrap()).output().unwrap());
    let job: Value = serde_json::from_str(shown.split_once(DEMO_DONE).unwrap().1).unwrap();
    assert_eq!(job["data"]["status"], "processed", "{job}");
}

#[test]
fn the_servers_stop_even_if_dev_is_killed() {
    let mut sandbox = Sandbox::start(&scratch("sandbox"), &[]);
    let servers = sandbox.server_ids();
    sandbox.process.stop_with(Signal::SIGKILL);
    until("the servers to stop", || servers.map(is_running) == [false, false]);
    assert_eq!(request_status(&Sandbox::start(&sandbox.home, &[])), "active");
}

#[test]
fn an_ordinary_user_can_run_it() {
    let (process, home) = unprivileged_dev(&[]);
    let sandbox = Sandbox::once_ready(process, home.path());
    assert!(printed(sandbox.run(&["demo"])).contains(DEMO_DONE));
    assert_ctrl_c_leaves_nothing(sandbox);
}

#[test]
fn it_runs_on_the_servers_of_the_wheels() {
    // Whatever tells pip where its index is.
    let for_pip = ["HOME", "XDG_", "PIP_", "SSL_", "HTTP", "NO_PROXY", "REQUESTS_"];
    let mut environment: HashMap<_, _> = std::env::vars()
        .filter(|(name, _)| for_pip.iter().any(|start| name.to_uppercase().starts_with(start)))
        .collect();
    environment.insert("MEDEVENTS_USE_WHEELS".to_owned(), "1".to_owned());
    let home = scratch("sandbox");
    let sandbox = Sandbox::once_ready(Process::start(BINARY, DEV, &environment, &home), &home);
    let started = |file| fs::read_to_string(sandbox.folder().path(file)).unwrap();
    assert!(started("postgres/data/postmaster.opts").contains("pixeltable") && started("redis/log").contains("Valkey"));
    assert!(printed(sandbox.run(&["demo"])).contains(DEMO_DONE));
    assert_ctrl_c_leaves_nothing(sandbox);
}

#[test]
fn with_no_server_and_no_pip_it_says_what_to_install() {
    let (mut process, _home) = unprivileged_dev(&["MEDEVENTS_USE_WHEELS=1", "PATH=/nowhere"]);
    let said = process.wait_for_line("medevents: ");
    assert!(
        said.contains("cannot get PostgreSQL; install it, or Python 3 with pip, or give the URL of a server"),
        "{said}"
    );
}

#[test]
fn a_taken_port_or_folder_gets_a_plain_message() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let (port, home) = (taken.local_addr().unwrap().port().to_string(), scratch("sandbox"));
    let message = format!("cannot listen on 127.0.0.1:{port}; stop what uses that port, or choose another with --port");
    assert_fails_with(run_in(&home, &["dev", "--port", &port]), &message);
    assert_fails_with(run_in(&home, &["demo"]), "there is no sandbox in");
    assert_fails_with(Sandbox::shared().run(&["dev", "--port", "0", "--reset"]), "a sandbox is already running in");

    fs::create_dir_all(home.join("media/mine")).unwrap();
    assert_fails_with(
        run_in(&home, &["dev", "--dir", ".", "--reset"]),
        "holds other files under names that a sandbox uses",
    );
    assert!(home.join("media/mine").exists());
}

const NOT_A_SANDBOX: &str = "the database in DATABASE_URL is not empty, and no sandbox made it";

#[test]
fn it_changes_nothing_in_a_database_that_is_not_its_own() {
    // A real installation of an earlier release, one with nothing imported yet, and another program's tables.
    let others = Install::empty(&[]);
    block_on(
        sqlx::raw_sql("drop schema public cascade; create schema shop; create table shop.orders ()")
            .execute(&others.services.db),
    )
    .unwrap();
    for install in [restored("version-2"), Install::empty(&[]), others] {
        let state = || install.sql("select array_agg(attname order by attrelid, attnum) from pg_attribute");
        let before = state();
        assert_fails_with(install.run(DEV, b""), NOT_A_SANDBOX);
        assert_fails_with(
            install.run(&[DEV, &["--reset"]].concat(), b""),
            "--reset never deletes a database given by DATABASE_URL",
        );
        assert!(state() == before && !install.folder.join(".medevents").exists());
    }
}

#[test]
fn it_takes_an_empty_database_and_finds_it_again_also_without_its_mark() {
    let (database, redis, home) = (new_database(), redis_url(), scratch("sandbox"));
    fs::write(home.join(".env"), format!("DATABASE_URL={database}\nREDIS_URL={redis}")).unwrap();
    let start = || Sandbox::start(&home, &[]);
    let mut first = start();
    assert!(printed(first.run(&["demo"])).contains(DEMO_DONE) && !first.folder().path("postgres").exists());
    first.process.stop_with(Signal::SIGINT);
    start().process.stop_with(Signal::SIGINT);

    assert_fails_with(run_in(&home, &["migrate"]), "this database is a sandbox's, and its tokens are public");

    // As a released version left it.
    let mut db = block_on(PgConnection::connect(&database)).unwrap();
    block_on(db.execute("drop table medevents_sandbox")).unwrap();
    assert_eq!(start().get("doctor", "/api/medical_programs").status, 200);

    // As a released version left a real installation that it strayed into.
    for sign in [
        "update admins set name = 'olha'",
        "update admins set name = 'sandbox'; update _sqlx_migrations set installed_on = now() - interval '1 day'",
    ] {
        block_on(db.execute("drop table if exists medevents_sandbox")).unwrap();
        block_on(db.execute(sign)).unwrap();
        assert_fails_with(run_in(&home, DEV), NOT_A_SANDBOX);
    }
}

#[test]
fn a_team_can_bring_its_own_ca_and_staff() {
    let (sandbox, chart, tax_id) = (Sandbox::shared(), Chart(2), "1234567890");
    let id = |number| world::id(0xffff, number);
    let staff = json!([
        {"kind": "party", "data": {"id": id(1), "tax_id": tax_id, "verification_status": "VERIFIED", "updated_at": "2025-01-01"}},
        {"kind": "user", "data": {"id": id(2), "party_id": id(1)}},
        {"kind": "employee", "data": {"id": id(3), "party_id": id(1), "legal_entity_id": world::CLINIC, "employee_type": "DOCTOR", "status": "APPROVED"}},
        {"kind": "token", "data": {"value": "sandbox-ours", "user_id": id(2), "client_id": world::CLINIC, "scope": world::every_scope(), "expires_at": days(1)}},
    ]);
    fs::write(sandbox.home.join("staff.json"), staff.to_string()).unwrap();
    let script = "set -a; . .medevents/env; set +a; \"$0\" import staff.json";
    printed(Command::new("sh").args(["-c", script, BINARY]).current_dir(&sandbox.home).env_clear().output().unwrap());

    let authority = Authority::create("Our own").unwrap();
    let key = authority.issue(&Holder::person("Своя Людина", tax_id)).unwrap();
    let body = signed_body(&key, &Chart::device_request_in_error(chart.record(0x50)).to_string()).unwrap();
    let path =
        format!("/api/patients/{}/device_requests/{}/actions/mark_in_error", chart.patient(), chart.device_request());
    let submit = || sandbox.submit("ours", Method::PATCH, &path, &body);
    submit().assert_refused(400, "Invalid signed content");
    authority.write_trust(&sandbox.folder().path("trust")).unwrap();
    eventually("the CA to count", || Some(submit()).filter(|job| job.body["data"]["status_code"] != 400))
        .assert_processed();
}

#[test]
fn the_completion_script_completes_a_command() {
    let script = printed(run_in(Path::new("/"), &["completions", "bash"]));
    let completing =
        "COMP_WORDS=(medevents imp); COMP_CWORD=1; _medevents medevents imp medevents; echo \"${COMPREPLY[@]}\"";
    let file = scratch("completions").join("script");
    fs::write(&file, format!("{script}\n{completing}")).unwrap();
    assert_eq!(printed(Command::new("bash").arg(file).output().unwrap()), "import\n");
}
