//! What a stolen dump or media folder gives away.

use std::{collections::BTreeSet, fs, os::unix::fs::PermissionsExt, path::Path};

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, PHARMACIST},
};
use medevents_medical::base::json::displayed_reference;
use nix::sys::signal::Signal;
use uuid::Uuid;

use super::{dump::reached_from, filled, reading_routes};
use crate::{
    faults::{
        asking::{PROCESSED, accepted, edited},
        audit::phone,
        rig::Rig,
        services::{CHANNELS, FIRST_IN_LINE},
    },
    fixtures::new_package,
    outside::storage::Health,
    support::*,
};

const COMPOSITION: u16 = 0x999;
const NAME: &str = "Вигадченко";
const TAX_NUMBER: &str = "2999912345";
const MOTHERS_PHONE: &str = "+380007654321";

/// The patient's name and tax number, a confidant, and records that spell all of them out, as an export's do.
fn personal_details(chart: Chart, mother: Uuid) -> Vec<Value> {
    let (patient, entry) = (chart.patient(), |kind, data| json!({"kind": kind, "data": data}));
    let composition = json!({
        "id": chart.id(COMPOSITION),
        "subject": displayed_reference("patient", patient, NAME), "informant": displayed_reference("person", mother, NAME),
        "signed_content_links": [format!("https://storage.example/compositions/{patient}/create")],
        "inform_with": {"auth_method_id": chart.id(0x2), "type": "OTP", "phone_number": phone(chart)},
    });
    vec![
        edited(chart, patient, json!({"last_name": NAME, "tax_id": TAX_NUMBER})),
        edited(chart, chart.composition(), composition),
        entry("person", json!({"id": mother, "status": "active", "birth_date": "1950-01-01", "last_name": NAME})),
        entry(
            "authentication_method",
            json!({"id": Uuid::new_v4(), "person_id": mother, "type": "OTP", "phone_number": MOTHERS_PHONE}),
        ),
        entry(
            "authentication_method",
            json!({"id": Uuid::new_v4(), "person_id": patient, "type": "THIRD_PERSON", "value": mother}),
        ),
        entry(
            "confidant_relationship",
            json!({"id": Uuid::new_v4(), "person_id": patient, "confidant_person_id": mother, "verification_status": "VERIFIED", "is_active": false}),
        ),
    ]
}

/// It knows no table, and fails for an operation that it has not seen processed.
#[test]
fn nothing_in_a_dump_leads_from_a_person_to_anything() {
    let mut rig = Rig::new(&[]);
    let (chart, mother) = (rig.chart(), Uuid::new_v4());
    let (patient, phone) = (chart.patient(), phone(chart));
    let names = [&patient.to_string(), &mother.to_string(), &phone[1..], &MOTHERS_PHONE[3..], NAME, TAX_NUMBER]
        .map(String::from);
    let assert_safe = |rig: &Rig, when: &str| {
        let dump = rig.dump();
        assert!(dump.contains(&chart.composition().to_string()), "the dump is not whole");
        assert_eq!(reached_from(&dump, &names), BTreeSet::new(), "{when}");
    };
    rig.import(&personal_details(chart, mother));
    let moved = json!({"id": Uuid::new_v4(), "context": displayed_reference("encounter", chart.encounter(), ""), "source": format!("/patients/{mother}")});
    rig.import(&[json!({"kind": "condition", "patient_id": patient, "previous_patient_id": mother, "data": moved})]);
    rig.mis.send(chart.0..chart.0 + 1);
    let approval = rig.mis.request(&DOCTOR, Method::POST, chart, "approvals").json(&chart.new_approval(&DOCTOR));
    let keyed = accepted(approval.header("idempotency-key", format!("approval-for-{patient}")));
    let mistaken = rig.mis.request(&DOCTOR, Method::PATCH, chart, &format!("approvals/{patient}/actions/cancel"));
    let mistaken = accepted(mistaken.header("x-request-id", format!("cancel-for-{patient}")));
    let unknown =
        rig.mis.request(&DOCTOR, Method::PATCH, chart, &format!("/api/service_requests/{patient}/actions/release"));
    assert_eq!(Answer::to(unknown).status, 404);
    let in_a_plan = format!("care_plans/{patient}/activities/{patient}/actions/complete");
    accepted(rig.mis.request(&DOCTOR, Method::PATCH, chart, &in_a_plan).json(&Chart::activity_completion()));
    assert_safe(&rig, "while jobs wait");

    CHANNELS.iter().for_each(|channel| *rig.health(channel).lock().unwrap() = Health::Down);
    rig.add_worker();
    rig.order(chart, json!({"intent": NAME}));
    let imported = personal_details(chart, mother)[1]["data"].take();
    let composition = format!("compositions/{}", chart.id(COMPOSITION));
    let (path, content) =
        (format!("{composition}/actions/mark_in_error"), Chart::composition_in_error(imported.clone()));
    assert_eq!(rig.ending(accepted(rig.signed(&rig.mis.key, Method::PATCH, chart, &path, &content))), PROCESSED);
    rig.wait_for_jobs();
    assert_eq!(rig.ending(mistaken), "not found");
    let processed = rig.sql("select distinct kind from jobs where state = 'processed'");
    let processed = BTreeSet::from_iter(processed.iter().map(|job| job["kind"].as_str().unwrap()));
    assert_eq!(processed, BTreeSet::from_iter(medevents_medical::kinds()));
    until("every message to fail", || rig.count(&format!("{FIRST_IN_LINE} and error is null")) == 0);
    assert_safe(&rig, "while messages are owed");

    rig.workers.remove(0).stop_with(Signal::SIGTERM);
    CHANNELS.iter().for_each(|channel| *rig.health(channel).lock().unwrap() = Health::Up);
    let _worker = rig.spawn(&["worker"], &[("SMS_GATEWAY", "inbox")]);
    rig.drain("outbox where state = 'pending'");
    assert!(rig.count("inbox where channel = 'sms'") > 0);
    rig.api.stop_with(Signal::SIGTERM);
    let app = App::around(rig.install);
    for (path, _) in reading_routes(&app) {
        // A MIS may well put the patient's id where a record's belongs.
        Answer::to(app.request(Method::GET, &filled(&path, patient, patient)).bearer_auth(DOCTOR.token()));
    }
    let by_number = format!("/api/device_requests?requisition={}", chart.record(0x50)["requisition"].as_str().unwrap());
    for (path, count) in [
        (&*by_number, 1),
        (&format!("/api/device_requests?requisition={patient}"), 0),
        ("/api/device_dispenses", 3),
        (&format!("/api/service_requests?requisition={}", chart.record(0x80)["requisition"].as_str().unwrap()), 1),
        (&format!("/api/care_plans?requisition={patient}"), 0),
        (&format!("/api/specimens/{}/service_requests", chart.id(0xca)), 1),
    ] {
        let found = Answer::to(app.request(Method::GET, path).bearer_auth(PHARMACIST.token())).data(200);
        assert_eq!(found.as_array().unwrap().len(), count, "{path}");
    }
    for (sender, path, body) in [
        (
            PHARMACIST,
            format!("/api/device_requests/{}/actions/qualify", chart.device_request()),
            Chart::qualification(),
        ),
        (
            DOCTOR,
            format!("/api/patients/{patient}/care_plans/{patient}/activities/prequalify"),
            chart.activity_prequalification(),
        ),
    ] {
        assert_eq!(Answer::to(app.request(Method::POST, &path).bearer_auth(sender.token()).json(&body)).status, 422);
    }
    let reason = format!("{NAME} ({patient}) has called from {phone}");
    printed(app.run(&["jobs", "reveal", &keyed.to_string(), "--reason", &reason], b""));
    printed(app.run(&["access", &patient.to_string(), "--reason", &reason], b""));
    assert_eq!(reached_from(&app.dump(), &names), BTreeSet::new(), "in the end");

    let composition = format!("/api/patients/{patient}/{composition}");
    let shown = Answer::to(app.request(Method::GET, &composition).bearer_auth(DOCTOR.token())).data(200);
    for field in ["/subject", "/informant", "/inform_with", "/signed_content_links/0"] {
        assert_eq!(shown.pointer(field), imported.pointer(field));
    }
}

/// Of `path` and all under it, each with whether it is a file.
fn modes(path: &Path) -> BTreeSet<(bool, u32)> {
    let inside = fs::read_dir(path).into_iter().flatten().flat_map(|entry| modes(&entry.unwrap().path()));
    inside.chain([(path.is_file(), fs::metadata(path).unwrap().permissions().mode() & 0o777)]).collect()
}

#[test]
fn signed_files_and_their_folders_are_for_their_owner_alone() {
    let app = App::without_worker(&[]);
    let (media, mut worker) = (app.folder.join("media"), app.start_worker());
    let package = new_package::Case::of(World::on(app.clone()));
    package.submit().assert_processed();
    until("the file to be stored", || app.count("outbox where channel = 'media' and state = 'delivered'") == 1);
    let private = BTreeSet::from([(false, 0o700), (true, 0o600)]);
    assert_eq!(modes(&media), private);

    worker.stop_with(Signal::SIGTERM);
    fs::set_permissions(media.join("encounters"), fs::Permissions::from_mode(0o755)).unwrap();
    let _worker = app.start_worker();
    assert_eq!(modes(&media), private);
}
