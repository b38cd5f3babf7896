//! What format version 2 stored wrongly is right after `migrate`.

use medevents::sandbox::world::DOCTOR;

use super::{
    snapshot::{FAILED, TREATED},
    stored::Migrated,
    stories::{COLLEAGUE, IMMUNIZATION, INPATIENT_PLAN, LATE_ENCOUNTER, ORDER_COPIES, REACTION, UNKNOWN_CODE},
};
use crate::support::*;

#[test]
fn an_approval_that_the_patient_did_not_confirm_no_longer_opens_a_forbidden_group() {
    let snapshot = Migrated::from("version-2");
    let plan = format!("care_plans/{}", TREATED.id(INPATIENT_PLAN));
    snapshot.get(COLLEAGUE, TREATED, &plan).assert_refused(403, "Access denied");
    let approvals = snapshot.get(COLLEAGUE, TREATED, "approvals?is_expired=false&granted_resource_type=care_plan");
    assert_eq!(approvals.data(200)[0]["is_verified"], json!(true));
}

#[test]
fn of_two_refused_copies_of_an_order_only_the_newer_is_retried() {
    let snapshot = Migrated::from("version-2");
    let encounter = patched(FAILED.record(0x20), json!({"id": FAILED.id(LATE_ENCOUNTER)}));
    snapshot.app.import(&[json!({"kind": "encounter", "patient_id": FAILED.patient(), "data": encounter})]);
    let _worker = snapshot.app.start_worker();
    assert_eq!(snapshot.retry(json!({"state": "refused", "kind": "device_request.create"}))["superseded"], 1);
    let status = |number| snapshot.get(&DOCTOR, FAILED, &format!("device_requests/{}", FAILED.id(number))).status;
    assert_eq!(ORDER_COPIES.map(status), [404, 200]);
}

#[test]
fn the_causes_of_stored_jobs_lose_the_values_of_their_requests() {
    let snapshot = Migrated::from("version-2");
    let jobs = snapshot.admin("jobs?state=refused")["data"].take();
    let pages = jobs.as_array().unwrap().iter().map(|job| format!("jobs/{}", job["id"].as_str().unwrap()));
    for path in pages.chain(["jobs", "failures", "audit"].map(String::from)) {
        let shown = snapshot.admin(&path).to_string();
        assert!(!shown.contains(UNKNOWN_CODE), "{shown}");
    }
    let found =
        ["B99", "not found in the dictionary"].map(|text| snapshot.admin(&format!("jobs?q={text}"))["data"].take());
    assert_eq!(found.map(|jobs| jobs.as_array().unwrap().len()), [0, 1]);
    assert_eq!(snapshot.app.count(&format!("audit_log where details::text like '%{UNKNOWN_CODE}%'")), 0);
    let ended = snapshot.app.sql("select id from jobs where finished_at is not null");
    let results = ended.iter().map(|job| snapshot.app.result_of(job["id"].as_str().unwrap().parse().unwrap()));
    assert_eq!(results.filter(|result| result.to_string().contains(UNKNOWN_CODE)).count(), 4);
}

#[test]
fn stored_members_have_their_effects() {
    let snapshot = Migrated::from("version-2");
    let reactions = snapshot.read(TREATED, &format!("immunizations/{}", TREATED.id(IMMUNIZATION)))["reactions"].take();
    let named = reactions.as_array().unwrap().iter().map(|reaction| &reaction["detail"]["identifier"]["value"]);
    assert_eq!(Vec::from_iter(named), [&json!(TREATED.id(REACTION))]);
    let request = snapshot.read(TREATED, &format!("device_requests/{}", TREATED.device_request()));
    assert_eq!((&request["status"], &request["remaining_quantity"]["value"]), (&json!("active"), &json!(30)));
}
