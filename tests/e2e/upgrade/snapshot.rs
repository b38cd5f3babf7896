//! Makes a snapshot: a small database that a released binary has filled, and what that binary answered about it.

use std::{collections::BTreeMap, fs, process::Command};

use base64::{Engine, prelude::BASE64_STANDARD};
use medevents::{
    sandbox::{
        Chart,
        world::{self, DOCTOR, SPECIALIST},
    },
    servers::postgres_folder,
};
use nix::sys::signal::Signal;
use reqwest::{Method, blocking::RequestBuilder};

use super::{NOTHING_EXPIRES, copy_files, released_binary, snapshot_folder};
use crate::{
    faults::{mis::Mis, orders::new_device_request},
    support::*,
};

/// Has been through every operation.
pub const FINISHED: Chart = Chart(1);
/// Has a job of every kind waiting.
pub const WAITING: Chart = Chart(2);
/// Has an approval that was sent a code and is not verified.
pub const UNVERIFIED: Chart = Chart(3);

#[test]
#[ignore = "not a test, but the program that makes a snapshot; docs/contributing.md has its command"]
fn make() {
    let folder = snapshot_folder(&std::env::var("SNAPSHOT").expect("SNAPSHOT must name the folder to make"));
    // With nowhere to send them, events and signed files stay owed.
    let settings = [NOTHING_EXPIRES, &[("EVENT_WEBHOOK_URL", ""), ("MEDIA_STORAGE_URL", "")]].concat();
    let install = App::around(Install::of_release(&released_binary(), &settings));
    let admin_token = printed(install.run(&["admin", "add", "olha", "--role", "operator"], b"")).trim().to_owned();
    let mut worker = install.start_worker();
    let mis = Mis::new(install.url.clone(), &install);
    let entries =
        [world::registries(), [FINISHED, WAITING, UNVERIFIED].map(|chart| mis.admit(chart)).concat()].concat();
    install.import(&entries);

    let ended = |request: RequestBuilder| Answer::to(request.header("prefer", "wait=30"));
    let ask_approval = |chart: Chart| {
        let request = mis.request(&SPECIALIST, Method::POST, chart, "approvals").json(&chart.new_approval(&SPECIALIST));
        let id = ended(request).assert_processed()["response_data"]["id"].as_str().unwrap().to_owned();
        until("the code", || install.count("outbox where channel = 'sms' and state = 'pending'") == 0);
        let text = install.sms.received(|_| true).pop().unwrap().json["body"].as_str().unwrap().to_owned();
        (id, text.rsplit(' ').next().unwrap().to_owned())
    };
    let (unverified, code) = ask_approval(UNVERIFIED);
    let (verified, verified_code) = ask_approval(FINISHED);
    let verify = mis.request(&SPECIALIST, Method::PATCH, FINISHED, &format!("approvals/{verified}"));
    Answer::to(verify.json(&json!({"code": verified_code}))).data(200);
    let later_lives = [FINISHED, WAITING].map(|chart| (chart, ask_approval(chart).0));
    let resend_and_cancel = |(chart, id): &(Chart, String)| {
        ["resend", "cancel"]
            .map(|action| mis.request(&SPECIALIST, Method::PATCH, *chart, &format!("approvals/{id}/actions/{action}")))
    };

    // From here on, SMS stay owed too.
    worker.stop_with(Signal::SIGTERM);
    let mut worker = install.spawn(&["worker"], &[("SMS_URL", "")]);
    mis.send(FINISHED.0..FINISHED.0 + 1);
    resend_and_cancel(&later_lives[0]).map(ended).iter().for_each(|job| drop(job.assert_processed()));
    assert_eq!(
        ended(mis.request(&DOCTOR, Method::POST, FINISHED, "approvals").json(&json!({}))).error()["type"],
        "validation_failed"
    );
    until("the jobs to end", || install.count("pending_jobs") == 0);
    worker.stop_with(Signal::SIGTERM);

    mis.send(WAITING.0..WAITING.0 + 1);
    resend_and_cancel(&later_lives[1]).map(Answer::to).iter().for_each(|job| drop(job.data(202)));

    let files = install.sql("select encode(payload, 'escape') as signed from jobs where kind not like 'approval.%'");
    let files: Vec<_> =
        files.iter().map(|job| digest(&BASE64_STANDARD.decode(job["signed"].as_str().unwrap()).unwrap())).collect();
    let answers = json!({
        "admin_token": admin_token,
        "unverified": {"id": unverified, "code": code},
        "signed_files": files,
        "reads": reads(&install),
    });
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("answers.json"), format!("{answers:#}\n")).unwrap();
    fs::write(folder.join("database.sql"), dump(&install)).unwrap();
    copy_files(&install.folder.join("trust"), &folder.join("trust"), "");
}

pub fn digest(bytes: &[u8]) -> String {
    hex::encode(crate::faults::mis::hash(bytes))
}

/// By path: the token that may read it, and the `data` that it got.
fn reads(app: &App) -> BTreeMap<String, Value> {
    let chart = FINISHED;
    let records = [
        format!("device_requests/{}", new_device_request(chart)),
        format!("device_requests/{}", chart.device_request()),
        format!("compositions/{}", chart.composition()),
        format!("encounters/{}", chart.mistaken_encounter()),
        format!("conditions/{}", chart.id(0x31)),
        format!("episodes/{}", chart.episode()),
        format!("care_plans/{}/activities/{}", chart.care_plan(), chart.activity()),
    ];
    let under_patient = |path: &str| format!("/api/patients/{}/{path}", chart.patient());
    let mut wanted: Vec<_> = records.iter().map(|path| (DOCTOR, under_patient(path))).collect();
    wanted.extend(
        [under_patient("approvals"), under_patient(&records[3])].map(|path| (SPECIALIST, format!("{path}?page=1"))),
    );
    for job in app.sql("select id, legal_entity_id from jobs where state <> 'pending'") {
        let reader = if job["legal_entity_id"] == json!(DOCTOR.legal_entity) { DOCTOR } else { SPECIALIST };
        wanted.push((reader, format!("/api/jobs/{}", job["id"].as_str().unwrap())));
    }
    let read = |(reader, path): (world::Member, String)| {
        let answer = Answer::to(app.request(Method::GET, &path).bearer_auth(reader.token()));
        assert!(answer.status < 400, "{path}: {}", answer.body);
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
