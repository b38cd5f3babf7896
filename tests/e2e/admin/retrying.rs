//! Retries of one job and of many.

use super::{
    session::{NO_JOB, Session},
    *,
};

pub fn retry(site: &Site, job: &str, extra: Value) -> Answer {
    site.post(&format!("jobs/{job}/retry"), patched(json!({"reason": WHY}), extra))
}

/// The count, and how many were left out.
pub fn bulk(site: &Site, extra: Value) -> [u64; 2] {
    let answer = succeeded(site.post("jobs/retry", patched(json!({"reason": WHY}), extra)));
    ["count", "superseded"].map(|name| answer[name].as_u64().unwrap())
}

#[test]
fn a_retried_job_is_pending_at_its_own_url_and_then_processed() {
    let site = Site::new();
    let job = site.faulted();
    let accepted_at = site.get(&format!("jobs/{job}"))["accepted_at"].clone();
    let import = site.app.request(Method::POST, "/admin/api/import").bearer_auth(&site.token);
    assert_eq!(
        succeeded(Answer::to(import.body(missing_dictionary().to_string())))["by_kind"],
        json!({"dictionary": 1})
    );
    assert_eq!(site.last_audited()["summary"], "Imported 1 entry");

    succeeded(site.post(&format!("operations/{CREATE}/pause"), json!({})));
    assert_eq!(succeeded(retry(&site, &job, json!({})))["state"], "pending");
    let at_its_url = site.world.doctor().get(&format!("/api/jobs/{job}"));
    assert_eq!(at_its_url.data(200)["status"], "pending");
    succeeded(site.post(&format!("operations/{CREATE}/resume"), json!({})));
    site.world.doctor().finish(at_its_url).assert_processed();

    let shown = site.get(&format!("jobs/{job}"));
    assert_eq!(field(&shown["attempts"], "outcome"), ["fault", "processed"]);
    assert_eq!(field(&shown["attempts"], "error"), [fault_message(), String::new()]);
    assert_eq!((field(&shown["audit"], "reason"), &shown["accepted_at"]), (vec![WHY.to_owned()], &accepted_at));
    retry(&site, &job, json!({"force": true}))
        .assert_refused(409, "Only a refused or faulted job can be retried; this one is processed");
}

#[test]
fn a_retry_runs_every_rule_again() {
    let mut site = Site::new();
    let job = site.faulted();
    site.mend();
    site.world.edit("doctor", json!({"status": "DISMISSED"}));
    site.world.import();
    succeeded(retry(&site, &job, json!({})));
    site.wait_for(&job, "refused");
    site.world.assert_nothing_changed();
}

#[test]
fn many_retries_at_once_apply_a_job_once() {
    let site = Site::new();
    let job = site.faulted();
    site.mend();
    let taken = at_once(12, |index| match index % 2 {
        0 => bulk(&site, json!({}))[0],
        _ => match retry(&site, &job, json!({})).status {
            200 => 1,
            409 => 0,
            other => panic!("a retry answered {other}"),
        },
    });
    assert_eq!(taken.iter().sum::<u64>(), 1);
    assert_eq!(field(&site.wait_for(&job, "processed")["deliveries"], "channel"), ["media", "sms", "event"]);
    assert_eq!(site.app.count("records where created_here"), 1);
}

#[test]
fn a_bulk_retry_counts_first_and_takes_refusals_only_when_asked() {
    let site = Site::new();
    let refused = site.ended(&site.another_clinic(), json!({"intent": "wish"}), "refused");
    let (first, second) = (site.faulted(), site.faulted_elsewhere());
    site.mend();
    assert_eq!(bulk(&site, json!({"dry_run": true, "reason": null})), [2, 0]);
    assert_eq!(bulk(&site, json!({"dry_run": true, "ids": [refused, first]})), [2, 0]);
    for nothing in [json!({"kind": "approval.create"}), json!({"ids": []}), json!({"ended_before": seconds(-3600)})] {
        assert_eq!(bulk(&site, nothing), [0, 0]);
    }
    assert_eq!(site.listed("state=faulted").len(), 2);

    assert_eq!(bulk(&site, json!({})), [2, 0]);
    assert_eq!(site.last_audited()["summary"], "Retried 2 jobs");
    for job in [first, second] {
        assert_eq!(field(&site.wait_for(&job, "processed")["audit"], "action"), ["bulk_retry"]);
    }
    assert_eq!(field(&site.wait_for(&refused, "refused")["attempts"], "outcome"), ["refused"]);
    assert_eq!(bulk(&site, json!({"state": "refused"})), [1, 0]);
    assert_eq!(field(&site.wait_for(&refused, "refused")["attempts"], "outcome"), ["refused", "refused"]);
}

#[test]
fn a_request_that_is_not_clear_retries_nothing() {
    let site = Site::new();
    let job = site.faulted();
    for path in ["jobs/retry", &format!("jobs/{job}/retry")] {
        site.post(path, json!({"reason": " "})).assert_refused(422, "A reason is required; it goes in the audit log");
        site.post(path, json!({"reason": "я".repeat(501)}))
            .assert_refused(422, "A reason is text of at most 500 characters");
        assert_eq!(site.post(path, json!([WHY])).status, 400);
    }
    for (extra, message) in [
        (json!({"dryrun": true}), "The body cannot be used: unknown field `dryrun`"),
        (json!({"dry_run": "yes"}), "The body cannot be used: invalid type: string \"yes\", expected a boolean"),
        (json!({"state": "processed"}), "Only refused or faulted jobs can be retried"),
    ] {
        site.post("jobs/retry", patched(json!({"reason": WHY}), extra)).assert_refused(422, message);
    }
    let unknown = |name| format!("The query cannot be used: unknown parameter `{name}`");
    site.post("jobs/retry?dry_run=true", json!({"reason": WHY})).assert_refused(422, &unknown("dry_run"));
    site.post("import?dryrun=true", missing_dictionary()).assert_refused(422, &unknown("dryrun"));
    site.ask("jobs?status=faulted").assert_refused(422, &unknown("status"));
    site.ask("jobs?state=faulted&state=refused")
        .assert_refused(422, "The query cannot be used: `state` is given twice");
    assert_eq!(retry(&site, &uuid::Uuid::now_v7().to_string(), json!({})).status, 404);
    assert_eq!(site.app.count("audit_jobs"), 0);
}

#[test]
fn a_large_retry_shows_a_bound_first_and_takes_every_job() {
    let site = Site::without_worker();
    site.app.sql(&format!(
        "insert into jobs (payload_bytes, id, kind, state, legal_entity_id, user_id, patient, request_id, accepted_at, eta, finished_at, payload)
         select 0, gen_random_uuid(), '{CREATE}', 'faulted', '{NO_JOB}', '{NO_JOB}', gen_random_uuid(), n, now(), now(), now(), ''
         from generate_series(1, 5001) n returning 1"
    ));
    let session = Session::of(&site, &site.token);
    assert!(session.get("/retry").text().unwrap().contains("This will retry up to 5,001 jobs"));
    assert!(session.get("/retry?exact=true").text().unwrap().contains("This will retry 5,001 jobs"));
    assert_eq!(session.post("/retry", &format!("{}&reason=mended", session.csrf())).status(), 303);
    assert_eq!([site.app.count("pending_jobs"), site.app.count("audit_jobs")], [5001; 2]);
}
