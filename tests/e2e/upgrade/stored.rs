//! Each released format, migrated: all of it can be read, and all that it left unfinished ends.

use std::{collections::BTreeSet, fs, path::Path, sync::Arc};

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, Member, SPECIALIST},
};
use reqwest::{Method, blocking::RequestBuilder};

use super::{
    restored,
    snapshot::{FAILED, FINISHED, UNVERIFIED, WAITING, digest},
    snapshot_folder,
};
use crate::{
    mix::{journeys, orders::new_device_request},
    support::*,
};

#[test]
fn version_1_opens_whole() {
    let snapshot = Migrated::from("version-1");
    assert_eq!(snapshot.admin("audit")["data"].as_array().unwrap().len(), 2);
    snapshot.assert_whole(Holds { waiting_kinds: 7, jobs_of_waiting_patient: 8, signed_files: 8 });
    assert_eq!(snapshot.app.count("approvals where ended_at is not null and resends = 1"), 2);
}

#[test]
fn version_2_opens_whole() {
    let snapshot = Migrated::from("version-2");
    assert_eq!(snapshot.admin("audit")["data"].as_array().unwrap().len(), 2);
    snapshot.assert_whole(VERSION_2);
    for trace in journeys::traces() {
        assert!(snapshot.app.count(&trace) >= 2, "{trace}");
    }

    let _worker = snapshot.app.start_worker();
    let faulted = snapshot.admin("jobs?state=faulted")["data"][0]["id"].take();
    let retry = snapshot.as_admin(Method::POST, &format!("jobs/{}/retry", faulted.as_str().unwrap()));
    assert_eq!(Answer::to(retry.json(&json!({"reason": "Mended", "force": true}))).status, 200);
    until("the job to end", || snapshot.app.count("pending_jobs") == 0);
    assert_eq!(snapshot.app.count("jobs where state = 'faulted'"), 0);
    assert_eq!(snapshot.read(FAILED, &format!("encounters/{}", FAILED.id(0xb1)))["status"], "finished");
}

/// A snapshot's database after `migrate`, with an API and no worker.
pub struct Migrated {
    pub app: Arc<App>,
    answers: Value,
}

pub struct Holds {
    waiting_kinds: usize,
    jobs_of_waiting_patient: usize,
    signed_files: usize,
}

pub const VERSION_2: Holds = Holds { waiting_kinds: 15, jobs_of_waiting_patient: 15, signed_files: 15 };

impl Migrated {
    pub fn from(version: &str) -> Self {
        Self::of(restored(version), version)
    }

    pub fn of(install: Install, version: &str) -> Self {
        let answers = fs::read(snapshot_folder(version).join("answers.json")).unwrap();
        printed(install.run(&["migrate"], b""));
        Self { app: App::around(install), answers: serde_json::from_slice(&answers).unwrap() }
    }

    fn as_admin(&self, method: Method, path: &str) -> RequestBuilder {
        self.app
            .request(method, &format!("/admin/api/{path}"))
            .bearer_auth(self.answers["admin_token"].as_str().unwrap())
    }

    pub fn admin(&self, path: &str) -> Value {
        Answer::to(self.as_admin(Method::GET, path)).body
    }

    /// Retries in bulk, and waits for the jobs to end.
    pub fn retry(&self, filter: Value) -> Value {
        let request = self.as_admin(Method::POST, "jobs/retry").json(&patched(filter, json!({"reason": "Mended"})));
        let retried = Answer::to(request).body;
        until("the jobs to end", || self.app.count("pending_jobs") == 0);
        retried
    }

    pub fn get(&self, reader: &Member, chart: Chart, path: &str) -> Answer {
        let request = self.app.request(Method::GET, &format!("/api/patients/{}/{path}", chart.patient()));
        Answer::to(request.bearer_auth(reader.token()))
    }

    pub fn read(&self, chart: Chart, path: &str) -> Value {
        self.get(&DOCTOR, chart, path).data(200)
    }

    pub fn assert_whole(&self, holds: Holds) {
        let Self { app, answers } = self;
        assert_reads_are_unchanged(app, &answers["reads"]);
        let backlog = self.admin("backlog");
        // They are all in one patient's line.
        let is_waiting = |kind: &&Value| kind["ready"] == 1 || kind["blocked"] == 1;
        let waiting = backlog["operations"].as_array().unwrap().iter().filter(is_waiting).count();
        assert_eq!(
            json!([waiting, backlog["ready"], backlog["blocked"]]),
            json!([holds.waiting_kinds, 1, waiting - 1])
        );
        let owed = app.sql("select id, channel from outbox where state = 'pending' and expires_at is null");
        assert_eq!(owed.iter().map(|message| message["channel"].as_str()).collect::<BTreeSet<_>>().len(), 3);

        let _worker = app.start_worker();
        until("jobs and messages", || app.count("pending_jobs") + app.count("outbox where state = 'pending'") == 0);
        let jobs = app
            .sql(&format!("select kind, state, cause from jobs where patient = {}", app.pseudonym(WAITING.patient())));
        assert!(jobs.iter().all(|job| job["state"] == "processed"), "{jobs:?}");
        assert_eq!(jobs.len(), holds.jobs_of_waiting_patient);
        [FINISHED, WAITING].into_iter().for_each(|chart| self.assert_orders_took_effect(chart));
        for message in owed.iter().filter(|message| message["channel"] != "media") {
            let (receiver, header) =
                if message["channel"] == "sms" { (&app.sms, "idempotency-key") } else { (&app.events, "webhook-id") };
            assert_eq!(receiver.received(|got| message["id"] == got.headers[header].to_str().unwrap()).len(), 1);
        }
        let signed: BTreeSet<String> = serde_json::from_value(answers["signed_files"].clone()).unwrap();
        assert_eq!((digests_under(&app.folder.join("media")), signed.len()), (signed, holds.signed_files));

        let Value::String(id) = &answers["unverified"]["id"] else { panic!("{answers}") };
        let verify = app.request(Method::PATCH, &format!("/api/patients/{}/approvals/{id}", UNVERIFIED.patient()));
        let verify = verify.bearer_auth(SPECIALIST.token()).json(&json!({"code": answers["unverified"]["code"]}));
        assert_eq!(Answer::to(verify).data(200)["is_verified"], true);
    }

    fn assert_orders_took_effect(&self, chart: Chart) {
        let records = [
            format!("device_requests/{}", new_device_request(chart)),
            format!("device_requests/{}", chart.device_request()),
            format!("compositions/{}", chart.composition()),
            format!("encounters/{}", chart.mistaken_encounter()),
        ];
        let statuses = records.map(|path| self.read(chart, &path)["status"].take());
        assert_eq!(statuses, ["active", "entered_in_error", "ENTERED_IN_ERROR", "entered_in_error"]);

        for id in [new_device_request(chart), chart.device_request()] {
            let number = self.read(chart, &format!("device_requests/{id}"))["requisition"].take();
            let find = self
                .app
                .request(Method::GET, &format!("/api/device_requests?requisition={}", number.as_str().unwrap()));
            let found = Answer::to(find.bearer_auth(DOCTOR.token())).data(200);
            assert!(found.as_array().unwrap().iter().any(|request| request["id"] == json!(id)), "{number}");
        }
    }
}

fn assert_reads_are_unchanged(app: &App, reads: &Value) {
    let reads = reads.as_object().unwrap();
    assert!(reads.len() > 15);
    for (path, released) in reads {
        let answer = Answer::to(app.request(Method::GET, path).bearer_auth(released["token"].as_str().unwrap()));
        // A job no longer shows its id.
        let mut released = released["data"].clone();
        if path.starts_with("/api/jobs/") {
            patch(&mut released, json!({"id": null}));
        }
        let shown = without_added_times(answer.body["data"].clone(), &released);
        assert_eq!(without_empty(shown), without_empty(released), "{path}");
    }
}

/// A record that brought no times now shows those of the migration. Times that it had must stay.
fn without_added_times(mut shown: Value, released: &Value) -> Value {
    match &mut shown {
        Value::Array(items) => {
            *items =
                items.iter().enumerate().map(|(at, item)| without_added_times(item.clone(), &released[at])).collect()
        }
        Value::Object(fields) => fields
            .retain(|name, _| !["inserted_at", "updated_at"].contains(&name.as_str()) || released[name].is_string()),
        _ => {}
    }
    shown
}

fn digests_under(path: &Path) -> BTreeSet<String> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| digests_under(&entry.unwrap().path())).collect(),
        Err(_) => [digest(&fs::read(path).unwrap())].into(),
    }
}
