//! Each released format, migrated: all of it can be read, and all that it left unfinished ends.

use std::{collections::BTreeSet, fs, path::Path, sync::Arc};

use medevents::sandbox::world::{DOCTOR, SPECIALIST};
use reqwest::Method;

use super::{
    restored,
    snapshot::{FINISHED, UNVERIFIED, WAITING, digest},
    snapshot_folder,
};
use crate::{faults::orders::new_device_request, support::*};

#[test]
fn version_1_opens_whole() {
    let answers = fs::read(snapshot_folder("version-1").join("answers.json")).unwrap();
    let answers: Value = serde_json::from_slice(&answers).unwrap();
    let install = restored("version-1");
    printed(install.run(&["migrate"], b""));
    let app = App::around(install);

    assert_reads_are_unchanged(&app, &answers["reads"]);
    let admin = |path| Answer::to(app.request(Method::GET, path).bearer_auth(answers["admin_token"].as_str().unwrap()));
    let backlog = admin("/admin/api/backlog").body;
    let waiting: Vec<_> = backlog["operations"].as_array().unwrap().iter().filter(|kind| kind["ready"] == 1).collect();
    assert_eq!((waiting.len(), &backlog["ready"]), (7, &json!(7)), "{backlog}");
    assert_eq!(admin("/admin/api/audit").body["data"].as_array().unwrap().len(), 2);
    let owed = app.sql("select id, channel from outbox where state = 'pending' and expires_at is null");
    assert_eq!(owed.iter().map(|message| message["channel"].as_str()).collect::<BTreeSet<_>>().len(), 3);

    let _worker = app.start_worker();
    until("jobs and messages", || app.count("pending_jobs") + app.count("outbox where state = 'pending'") == 0);
    assert_waiting_jobs_took_effect(&app);
    for message in owed.iter().filter(|message| message["channel"] != "media") {
        let (receiver, header) =
            if message["channel"] == "sms" { (&app.sms, "idempotency-key") } else { (&app.events, "webhook-id") };
        assert_eq!(receiver.received(|got| message["id"] == got.headers[header].to_str().unwrap()).len(), 1);
    }
    let signed: BTreeSet<String> = serde_json::from_value(answers["signed_files"].clone()).unwrap();
    assert_eq!((digests_under(&app.folder.join("media")), signed.len()), (signed, 8));

    let path =
        format!("/api/patients/{}/approvals/{}", UNVERIFIED.patient(), answers["unverified"]["id"].as_str().unwrap());
    let verify = app.request(Method::PATCH, &path).bearer_auth(SPECIALIST.token());
    assert_eq!(Answer::to(verify.json(&json!({"code": answers["unverified"]["code"]}))).data(200)["is_verified"], true);
}

fn assert_reads_are_unchanged(app: &App, reads: &Value) {
    let reads = reads.as_object().unwrap();
    assert!(reads.len() > 15);
    for (path, released) in reads {
        let answer = Answer::to(app.request(Method::GET, path).bearer_auth(released["token"].as_str().unwrap()));
        assert_eq!(without_added_times(answer.body["data"].clone(), &released["data"]), released["data"], "{path}");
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

fn assert_waiting_jobs_took_effect(app: &Arc<App>) {
    let jobs = app.sql(&format!("select kind, state, cause from jobs where patient_id = '{}'", WAITING.patient()));
    assert!(jobs.len() == 8 && jobs.iter().all(|job| job["state"] == "processed"), "{jobs:?}");
    for chart in [FINISHED, WAITING] {
        let status = |path: String| {
            let request = app.request(Method::GET, &format!("/api/patients/{}/{path}", chart.patient()));
            Answer::to(request.bearer_auth(DOCTOR.token())).data(200)["status"].clone()
        };
        let records = [
            format!("device_requests/{}", new_device_request(chart)),
            format!("device_requests/{}", chart.device_request()),
            format!("compositions/{}", chart.composition()),
            format!("encounters/{}", chart.mistaken_encounter()),
        ];
        assert_eq!(records.map(status), ["active", "entered_in_error", "ENTERED_IN_ERROR", "entered_in_error"]);
    }
    assert_eq!(app.count("approvals where ended_at is not null and resends = 1"), 2);
}

fn digests_under(path: &Path) -> BTreeSet<String> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| digests_under(&entry.unwrap().path())).collect(),
        Err(_) => [digest(&fs::read(path).unwrap())].into(),
    }
}
