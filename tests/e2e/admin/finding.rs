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

impl Site {
    fn searched(&self, text: &str) -> Vec<String> {
        self.listed(&format!("q={}", String::from_iter(url::form_urlencoded::byte_serialize(text.as_bytes()))))
    }
}

#[test]
fn a_job_is_found_by_its_short_id_its_link_and_its_key_before_and_after_it_ends() {
    let site = Site::without_worker();
    order(&site.world, json!({}));
    let request = site.world.doctor().request(Method::POST, "device_requests").header("Idempotency-Key", "order 7/a");
    let job = Answer::to(request.json(&signed_order(&site.world, json!({})))).accepted();
    let texts = [
        format!("…{}", &job[24..]),
        format!("...{}", &job[24..]),
        job[24..].to_uppercase(),
        format!("/jobs/{job},"),
        format!("/jobs/{}", &job[24..]),
        format!(r#""{job}","#),
        format!(r#""href":"\/jobs\/{job}""#),
        format!("{}/api/jobs/{job}?x=1", site.app.url),
        format!("/admin/jobs/{job}/"),
        "order 7/a".to_owned(),
        r#""order 7/a""#.to_owned(),
    ];
    texts.iter().for_each(|text| assert_eq!(site.searched(text), [job.as_str()], "{text}"));
    let _worker = site.app.start_worker();
    let delivery = site.wait_for(&job, "processed")["deliveries"][0]["id"].take();
    assert_eq!(site.searched(delivery.as_str().unwrap()), [job.as_str()]);
    assert!(site.shell(&["jobs", "show", &job[24..]]).contains(&job));
    texts.iter().for_each(|text| assert_eq!(site.searched(text), [job.as_str()], "{text}"));
}

#[test]
fn a_waiting_job_is_found_by_its_request_record_and_patient_however_it_was_queued() {
    const MARK: &str = "device_request.mark_in_error";
    let site = Site::new();
    let created = site.processed();
    let record = site.get(&format!("jobs/{created}"))["record_id"].as_str().unwrap().to_owned();
    site.shell(&["queue", "pause", MARK]);
    let request =
        site.world.doctor().request(Method::PATCH, &format!("device_requests/{record}/actions/mark_in_error"));
    let accepted = Answer::to(request.header("X-Request-ID", "visit-12").json(&json!({"signed_data": "AAAA"})));
    let job = accepted.accepted();
    let assert_found = |queued_by: &str| {
        assert_eq!(site.listed("q=visit-12&state=pending"), [job.as_str()], "{queued_by}");
        for id in [&record, &site.world.id("patient").to_string()] {
            assert_eq!(site.searched(id), [job.as_str(), &created], "{queued_by}");
        }
        assert_eq!(site.searched("visit-13"), [""; 0], "{queued_by}");
    };
    assert_found("the API");

    site.shell(&["queue", "resume", MARK]);
    site.wait_for(&job, "refused");
    site.shell(&["queue", "pause", MARK]);
    succeeded(site.post(&format!("jobs/{job}/retry"), json!({"reason": WHY})));
    assert_found("a retry");
}

#[test]
fn words_find_part_of_a_cause_or_of_a_clinics_name_unless_they_are_an_id() {
    let site = Site::new();
    let mut other = site.another_clinic();
    other.edit("clinic", json!({"name": "ТОВ «Здоров’я Enum» (100%)"}));
    let (refused, faulted, others) = (site.refused(), site.faulted(), site.ended(&other, json!({}), "processed"));
    site.shell(&["queue", "pause", CREATE]);
    let waiting = order(&other, json!({}));
    let expectations: [(&str, &[&str]); 13] = [
        ("NOT  imported", &[&faulted]),
        ("alert(1)><b>", &[&faulted]),
        ("Internal server error: the dictionary", &[&faulted]),
        ("ß", &[]),
        ("$.intent", &[&refused]),
        ("тов здоров'я", &[&waiting, &others]),
        ("\"ЗДОРОВʼЯ", &[&waiting, &others]),
        ("(100%)", &[&waiting, &others]),
        ("enum", &[&waiting, &others, &refused]),
        (".*", &[]),
        ("[\\", &[]),
        ("ß İ ŉ ***=", &[]),
        (&"я ".repeat(530), &[]),
    ];
    for (text, expected) in expectations {
        assert_eq!(site.searched(text), expected, "{text}");
    }
    for (state, expected) in
        [("refused", &[&refused][..]), ("faulted", &[]), ("processed", &[&others]), ("pending", &[&waiting])]
    {
        assert_eq!(Vec::from_iter(&site.listed(&format!("q=enum&state={state}"))), expected, "{state}");
    }

    let request = other.doctor().request(Method::POST, "device_requests").header("X-Request-ID", "enum");
    let named = Answer::to(request.json(&signed_order(&other, json!({})))).accepted();
    assert_eq!(site.searched("enum"), [named]);
}

#[test]
fn words_that_match_very_many_different_causes_find_them_all() {
    let site = Site::without_worker();
    site.app.sql(
        "insert into jobs (payload_bytes, id, kind, state, legal_entity_id, user_id, patient, request_id, accepted_at, eta, finished_at, cause, payload)
         select 0, id, 'episode.create', 'faulted', id, id, id, id, now(), now(), now(), case when n > 5 then 'unlike ' || n else 'other' end, ''
         from (select n, gen_random_uuid() as id from generate_series(1, 20105) n) made returning 1",
    );
    assert_eq!(succeeded(site.post("jobs/retry", json!({"q": "UNLIKE", "dry_run": true})))["count"], 20_100);
}

#[test]
fn refusals_with_the_same_words_are_grouped_by_path_and_reason() {
    let site = Site::new();
    let doctor = site.world.doctor();
    let wrong = |place: usize| {
        let mut links = vec![site.world.link("care_plan", "plan"), site.world.link("activity", "activity")];
        links[place] = site.world.link("wish", "plan");
        site.ended(&site.world, json!({"based_on": links}), "refused")
    };
    let (intent, links) = (site.refused(), [wrong(0), wrong(1)]);
    for signed_data in ["not base64!", "AAAA"] {
        doctor
            .submit(Method::POST, "device_requests", &json!({"signed_data": signed_data}))
            .assert_refused(400, "Invalid signed content");
    }
    let groups = site.get("failures")["refused"].take();
    assert_eq!(
        field(&groups, "full_cause"),
        [
            "value is not allowed in enum at $.based_on[*].identifier.type.coding[*].code",
            "Invalid signed content: the data is not signed: it is not a CMS signature file",
            "Invalid signed content: the signed data is not base64",
            "value is not allowed in enum at $.intent",
        ]
    );
    assert_eq!([&groups[3]["path"], &groups[2]["reason"]], ["$.intent", "the signed data is not base64"]);
    let count = |cause: &Value| {
        super::retrying::bulk(&site, json!({"state": "refused", "cause": cause, "dry_run": true})).iter().sum::<u64>()
    };
    assert_eq!([&groups[0]["full_cause"], &groups[3]["full_cause"], &groups[3]["cause"]].map(count), [2, 1, 3]);
    assert_eq!((site.searched("is not base64").len(), site.searched("$.based_on").len()), (1, links.len()));

    // Format version 1 stored neither, and the migration works both out from the results, which were plain then.
    site.app.execute("alter table jobs add plain jsonb");
    for job in site.app.sql("update jobs set path = null, reason = null returning id") {
        let id = job["id"].as_str().unwrap().parse().unwrap();
        let update = sqlx::query("update jobs set plain = $2 where id = $1").bind(id).bind(site.app.result_of(id));
        block_on(update.execute(&site.app.db)).unwrap();
    }
    site.app
        .execute(&include_str!("../../../migrations/0011_details_of_stored_refusals.sql").replace("result", "plain"));
    assert_eq!(site.get("failures")["refused"], groups);
    assert_eq!(site.get(&format!("jobs/{intent}"))["full_cause"], groups[3]["full_cause"]);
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
        ("state=failed", "state must be one of pending, retrying, running, processed, refused, faulted, discarded"),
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
