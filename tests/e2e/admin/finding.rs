//! Lists, search, failures by cause, and the charts' history.

use chrono::TimeDelta;
use medevents_shared::admin::Admin;

use super::*;

#[test]
fn one_search_finds_a_job_by_any_of_its_ids() {
    let site = Site::new();
    let job = site.processed();
    site.ended(&site.another_clinic(), json!({}), "processed");
    let shown = site.get(&format!("jobs/{job}"));
    let [record, request] = ["record_id", "request_id"].map(|name| shown[name].as_str().unwrap());
    let stored = site.world.doctor().get(&format!("device_requests/{record}")).data(200);
    let (requisition, patient) = (stored["requisition"].as_str().unwrap(), site.world.id("patient").to_string());
    for text in [&job, &job.to_uppercase(), record, request, requisition, &requisition.to_lowercase(), &patient] {
        assert_eq!(site.listed(&format!("q=%20{text}")), [job.as_str()], "{text}");
    }
    for text in ["%25", "'%20or%20true--", "нічого"] {
        assert_eq!(site.listed(&format!("q={text}")), [""; 0]);
    }
}

#[test]
fn filters_and_pages_cover_finished_and_waiting_jobs_alike() {
    let (site, before) = (Site::new(), seconds(-1));
    let other = site.another_clinic();
    let (processed, refused, faulted) = (site.processed(), site.refused(), site.faulted());
    succeeded(site.post(&format!("operations/{CREATE}/pause"), json!({})));
    let pending = order(&other, json!({}));
    let all = [&pending, &faulted, &refused, &processed].map(String::as_str);
    let expectations: [(String, &[&str]); 14] = [
        ("state=&kind=&q=".into(), &all),
        ("state=pending".into(), &[&pending]),
        ("state=running".into(), &[]),
        ("state=processed".into(), &[&processed]),
        ("state=refused".into(), &[&refused]),
        ("state=faulted".into(), &[&faulted]),
        (format!("kind={CREATE}&from={before}&to={}", seconds(60)), &all),
        ("kind=approval.create".into(), &[]),
        (format!("legal_entity={}", other.id("clinic")), &all[..1]),
        (format!("legal_entity={}", site.world.id("clinic")), &all[1..]),
        (format!("q={}", other.id("patient")), &all[..1]),
        (format!("from={}", seconds(2)), &[]),
        (format!("to={before}"), &[]),
        (format!("limit=2&before={faulted}"), &all[2..]),
    ];
    for (query, expected) in expectations {
        assert_eq!(site.listed(&query), expected, "{query}");
    }
    assert_eq!([&site.get("jobs?limit=2")["next"], &site.get("jobs?limit=4")["next"]], [&json!(faulted), &Value::Null]);
}

#[test]
fn a_filter_that_cannot_be_read_is_refused_by_name() {
    let site = Site::without_worker();
    for (query, message) in [
        ("state=failed", "state must be one of pending, running, processed, refused, faulted"),
        ("legal_entity=clinic", "legal_entity must be a UUID"),
        ("from=yesterday", "from must be an ISO 8601 date or date-time, such as 2026-03-01T10:00:00Z"),
        ("from=2026-03-02&to=2026-03-01", "from must not be later than to"),
        ("q=a%00", "q must not hold a NUL character"),
        ("limit=0", "limit must be a whole number from 1 to 1000"),
        ("before=7", "before must be a UUID"),
    ] {
        site.ask(&format!("jobs?{query}")).assert_refused(422, message);
    }
    site.ask("jobs/7").assert_refused(404, "The id in the path is not a UUID");
}

#[test]
fn failures_are_grouped_by_cause_with_refusals_apart() {
    let site = Site::new();
    let (_, _, refused) = (site.faulted(), site.faulted(), site.refused());
    let failures = site.get("failures");
    assert_eq!(field(&failures["faulted"], "cause"), [fault_message()]);
    assert_eq!(field(&failures["refused"], "cause"), ["value is not allowed in enum"]);
    assert_eq!([&failures["faulted"][0]["count"], &failures["refused"][0]["count"]], [2, 1]);
    assert_eq!(site.listed("cause=value+is+not+allowed+in+enum"), [refused]);
}

#[test]
fn a_chart_counts_each_ending_once_before_and_after_it_is_rolled_up() {
    let site = Site::new();
    let _ = (site.processed(), site.processed(), site.refused(), site.faulted());
    let admin = Admin::at_shell(site.app.services.clone(), vec![CREATE], "test");
    until("the history to be rolled up", || {
        let is_rolled_up = site.app.count("jobs, job_history_mark where finished_at > counted_until") == 0;
        let buckets = block_on(admin.history(TimeDelta::minutes(1), 60)).unwrap().buckets;
        let sums = buckets.iter().fold([0; 3], |[a, b, c], it| [a + it.processed, b + it.refused, c + it.faulted]);
        assert_eq!(sums, [2, 1, 1]);
        is_rolled_up
    });
}

#[test]
fn a_cause_too_long_for_its_index_is_cut() {
    let site = Site::new();
    // Four bytes each, in an order that does not compress.
    let name: String = (0..1500u32).filter_map(|n| char::from_u32(0x20000 + n.pow(2) * 31 % 40_009)).collect();
    site.app.import(&[height_configuration("DEVICE_PARAMETER_DICTIONARY", &name)]);
    site.faulted();
    assert!(format!("the dictionary {name}").starts_with(&field(&site.get("failures")["faulted"], "cause")[0]));
}
