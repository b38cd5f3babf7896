//! Makes a snapshot: a small database that this release has filled, and what it answered about it.

use std::{collections::BTreeMap, fs, process::Command};

use base64::{Engine, prelude::BASE64_STANDARD};
use medevents::{
    sandbox::{
        Chart,
        world::{self, DOCTOR, SPECIALIST},
    },
    servers::postgres_folder,
};
use medevents_shared::jobs::content::open_payload;
use nix::sys::signal::Signal;
use reqwest::{Method, blocking::RequestBuilder};

use super::{NOTHING_EXPIRES, copy_files, snapshot_folder, stories};
use crate::{faults::mis::Mis, mix::orders::new_device_request, support::*};

/// Has been through every operation.
pub const FINISHED: Chart = Chart(1);
/// Has a job of every kind waiting.
pub const WAITING: Chart = Chart(2);
/// Has an approval that was sent a code and is not verified.
pub const UNVERIFIED: Chart = Chart(3);
/// Has refused jobs and a faulted one.
pub const FAILED: Chart = Chart(4);
/// Has packages whose members change other records, and an approval that the patient did not confirm.
pub const TREATED: Chart = Chart(5);

#[test]
#[ignore = "not a test, but the program that makes a snapshot; docs/contributing.md has its command"]
fn make() {
    let folder = snapshot_folder(&std::env::var("SNAPSHOT").expect("SNAPSHOT must name the folder to make"));
    // With nowhere to send them, events and signed files stay owed.
    let own = [("EVENT_WEBHOOK_URL", ""), ("MEDIA_STORAGE_URL", ""), ("JOB_MAX_ATTEMPTS", "1")];
    let app = App::around(Install::empty(&[NOTHING_EXPIRES, &own].concat()));
    let admin_token = printed(app.run(&["admin", "add", "olha", "--role", "operator"], b"")).trim().to_owned();
    let mut worker = app.start_worker();
    let mis = Mis::new(app.url.clone());
    let charts = [FINISHED, WAITING, UNVERIFIED, FAILED, TREATED].map(|chart| mis.admit(chart));
    stories::fail(&app, &mis, &admin_token, [medevents_demo::registries(), charts.concat()].concat());
    stories::treat(&app, &mis);

    let ask_approval = |chart: Chart| {
        let request = mis.request(&SPECIALIST, Method::POST, chart, "approvals").json(&chart.new_approval(&SPECIALIST));
        let id = ended(request).assert_processed()["response_data"]["id"].as_str().unwrap().to_owned();
        until("the code", || app.count("outbox where channel = 'sms' and state = 'pending'") == 0);
        let text = app.sms.received(|_| true).pop().unwrap().json["body"].as_str().unwrap().to_owned();
        (id, text.rsplit(' ').next().unwrap().to_owned())
    };
    let (unverified, code) = ask_approval(UNVERIFIED);
    let (verified, verified_code) = ask_approval(FINISHED);
    let verify = mis.request(&SPECIALIST, Method::PATCH, FINISHED, &format!("approvals/{verified}"));
    Answer::to(verify.json(&json!({"code": verified_code}))).data(200);

    // From here on, SMS stay owed too.
    worker.stop_with(Signal::SIGTERM);
    let mut worker = app.spawn(&["worker"], &[("SMS_URL", "")]);
    mis.send(FINISHED.0..FINISHED.0 + 1);
    until("the jobs to end", || app.count("pending_jobs") == 0);
    worker.stop_with(Signal::SIGTERM);
    mis.send(WAITING.0..WAITING.0 + 1);

    let answers = json!({
        "admin_token": admin_token,
        "unverified": {"id": unverified, "code": code},
        "signed_files": signed_files(&app),
        "reads": reads(&app),
    });
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("answers.json"), format!("{answers:#}\n")).unwrap();
    fs::write(folder.join("database.sql"), dump(&app)).unwrap();
    copy_files(&app.folder.join("trust"), &folder.join("trust"), "");
}

pub fn ended(request: RequestBuilder) -> Answer {
    Answer::to(request.header("prefer", "wait=30"))
}

pub fn digest(bytes: &[u8]) -> String {
    hex::encode(crate::faults::mis::hash(bytes))
}

/// The digest of each file that media storage must have in the end.
fn signed_files(app: &App) -> Vec<String> {
    let query = sqlx::query_as("select id, payload from jobs where state in ('pending', 'processed')");
    let jobs: Vec<(uuid::Uuid, Vec<u8>)> = block_on(query.fetch_all(&app.db)).unwrap();
    let sent = jobs.iter().map(|(id, sealed)| open_payload(&app.services.keys, *id, sealed).unwrap());
    let files = sent.filter_map(|sent| BASE64_STANDARD.decode(sent).ok());
    files.filter(|file| !file.is_empty()).map(|file| digest(&file)).collect()
}

/// By path: the token that may read it, and the `data` that it got.
fn reads(app: &App) -> BTreeMap<String, Value> {
    let under = |chart: Chart, path: &str| format!("/api/patients/{}/{path}", chart.patient());
    let chart = FINISHED;
    let mut wanted = vec![
        (DOCTOR, under(chart, &format!("device_requests/{}", new_device_request(chart)))),
        (DOCTOR, under(chart, &format!("compositions/{}", chart.composition()))),
        (DOCTOR, under(chart, &format!("care_plans/{}/activities/{}", chart.care_plan(), chart.activity()))),
        (SPECIALIST, under(chart, "approvals")),
        (SPECIALIST, under(chart, &format!("encounters/{}", chart.mistaken_encounter()))),
    ];
    for chart in [FINISHED, TREATED] {
        let lists = ["episodes", "encounters", "conditions", "observations", "device_dispenses"];
        wanted.extend(lists.map(|list| (DOCTOR, under(chart, list))));
    }
    for job in app.sql("select id, legal_entity_id from jobs where state <> 'pending'") {
        let reader = if job["legal_entity_id"] == json!(DOCTOR.legal_entity) { DOCTOR } else { SPECIALIST };
        wanted.push((reader, format!("/api/jobs/{}", job["id"].as_str().unwrap())));
    }
    let read = |(reader, path): (world::Member, String)| {
        let answer = Answer::to(app.request(Method::GET, &path).bearer_auth(reader.token()));
        assert!(!answer.body["data"].is_null(), "{path}: {}", answer.body);
        (path, json!({"token": reader.token(), "data": answer.body["data"]}))
    };
    wanted.into_iter().map(read).collect()
}

/// As plain statements, without the comments and the commands that only psql knows.
fn dump(install: &Install) -> String {
    let mut pg_dump = Command::new(postgres_folder(None).unwrap().join("pg_dump"));
    pg_dump.args(["--inserts", "--no-owner", "--no-privileges", &install.settings["DATABASE_URL"]]);
    let text = printed(pg_dump.output().unwrap());
    let statements = text.lines().filter(|line| !(line.is_empty() || line.starts_with("--") || line.starts_with('\\')));
    statements.map(|line| format!("{line}\n")).collect()
}
