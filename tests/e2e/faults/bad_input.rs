//! No input gives a 500: every value of every valid request is replaced by awkward ones.

use medevents::sandbox::{
    Chart,
    world::{DOCTOR, PROGRAM},
};
use medevents_medical::base::json::reference;
use reqwest::{Method, blocking::RequestBuilder};
use uuid::Uuid;

use super::{mis::JOBS_PER_CHART, rig::Rig, sized};
use crate::mix::orders::orders;
use crate::support::*;

/// These are not JSON that can be stored, wherever they stand.
const UNREADABLE: &[(&[u8], &str)] = &[
    (br#""a\u0000b""#, "NUL"),
    (br#""\ud800""#, "hex escape"),
    (br#""\udc00x""#, "surrogate"),
    (b"\"\xff\xfe\"", "unicode"),
    (b"1e999", "number out of range"),
];

const AWKWARD: &[&str] = &[
    "9223372036854775807",
    "-9223372036854775808",
    "123456789012345678901234567890",
    "1e308",
    "-1e-320",
    "0",
    r#""2026-02-30T10:00:00Z""#,
    r#""0000-00-00""#,
    r#""9999-12-31T23:59:60-23:59""#,
    r#""9999-12-31T23:59:59Z""#,
    r#""0001-01-01T00:00:00Z""#,
    r#""+262142-12-31""#,
    r#""""#,
    r#""'; -- %_\\ {code} \u202e\ud83d\ude00""#,
    "null",
    "true",
    "[]",
    "[[null]]",
    "{}",
];

/// The JSON pointer of every value, the whole included.
fn pointers(value: &Value) -> Vec<String> {
    let inner: Vec<_> = match value {
        Value::Object(fields) => fields.iter().map(|(name, field)| (name.clone(), field)).collect(),
        Value::Array(items) => items.iter().enumerate().map(|(index, item)| (index.to_string(), item)).collect(),
        _ => Vec::new(),
    };
    let below =
        inner.into_iter().flat_map(|(step, part)| pointers(part).into_iter().map(move |rest| format!("/{step}{rest}")));
    below.chain([String::new()]).collect()
}

fn replaced(content: &Value, pointer: &str, raw: &[u8]) -> Vec<u8> {
    let mut content = content.clone();
    *content.pointer_mut(pointer).unwrap() = json!("@@");
    let text = content.to_string();
    let (before, after) = text.split_once(r#""@@""#).unwrap();
    [before.as_bytes(), raw, after.as_bytes()].concat()
}

/// The long form tries every awkward value in every place. The short one takes them in turn.
fn cases(content: &Value) -> Vec<(String, &'static str)> {
    let mut values = AWKWARD.iter().cycle();
    let places = pointers(content).into_iter();
    places
        .flat_map(|place| vec![place; sized(1, AWKWARD.len())])
        .map(|place| (place, *values.next().unwrap()))
        .collect()
}

#[track_caller]
fn assert_no_fault(request: RequestBuilder, case: &str) {
    let answer = Answer::to(request);
    assert!(answer.status < 500, "{case}: {}", answer.body);
}

#[test]
fn awkward_values_in_jobs_are_refused_or_processed() {
    let mut rig = Rig::new(&[("JOB_MAX_ATTEMPTS", "1")]);
    let orders_of =
        |rig: &Rig, chart| Vec::from_iter(rig.mis.take_orders(chart).into_iter().chain(rig.mis.take_journey(chart)));
    let model = rig.chart();
    let cases = Vec::from_iter(orders_of(&rig, model).iter().map(|order| cases(&order.content)));
    // A case that is processed must not decide the next one, so each of an operation has a patient to itself.
    let charts = rig.charts(cases.iter().map(Vec::len).max().unwrap() as u32);
    let mut charts: Vec<_> = charts.map(|number| (Chart(number), orders_of(&rig, Chart(number)))).collect();
    // Those that name the journey's episode would stop at its absence. The one that makes it would then stop at its id.
    for (chart, orders) in &mut charts {
        let episode = orders.iter_mut().find(|order| order.path == "episodes").unwrap();
        rig.import(&[json!({"kind": "episode_of_care", "patient_id": chart.patient(), "data": episode.content})]);
        episode.content["id"] = json!(Uuid::new_v4());
    }
    rig.add_worker();
    at_once(JOBS_PER_CHART as usize, |operation| {
        for ((chart, orders), (pointer, value)) in charts.iter().zip(&cases[operation]) {
            let (order, case) = (&orders[operation], format!("{pointer} = {value}"));
            let (request, _) = rig.mis.prepare(*chart, order, replaced(&order.content, pointer, value.as_bytes()));
            assert_no_fault(request.header("x-request-id", &case), &case);
        }
    });
    rig.wait_for_jobs();
    assert_eq!(rig.sql("select kind, request_id, cause from jobs where state = 'faulted'"), [] as [Value; 0]);
    assert!(rig.count("jobs where state = 'refused'") > 200 && rig.count("jobs where state = 'processed'") > 0);
}

#[test]
fn unreadable_json_is_refused_with_its_cause_in_a_body_and_in_signed_content() {
    let mut rig = Rig::new(&[]);
    let chart = Chart(rig.charts(1).start);
    rig.add_worker();
    for (raw, cause) in UNREADABLE {
        for order in orders(chart, &chart.entries()) {
            let content = replaced(&order.content, &pointers(&order.content)[0], raw);
            let answer = Answer::to(rig.mis.prepare(chart, &order, content).0.header("prefer", "wait=30"));
            let status = answer.body["data"]["status_code"].as_u64().unwrap_or(answer.status.into());
            assert!((400..500).contains(&status), "{}", answer.body);
            assert!(answer.error()["reason"].as_str().is_some_and(|reason| reason.contains(cause)), "{}", answer.body);
        }
    }
    assert_eq!(rig.count("outbox"), 0);
}

#[test]
fn awkward_values_in_routes_that_answer_at_once_give_no_500() {
    let mut rig = Rig::new(&[]);
    let chart = Chart(rig.charts(1).start);
    let request = |method, path: &str| rig.mis.request(&DOCTOR, method, chart, path);

    let order = patched(chart.new_device_request(chart.id(0x90)), json!({"id": null, "status": null, "program": null}));
    let prequalify = json!({"device_request": order, "programs": [reference("medical_program", PROGRAM)]});
    let post = || request(Method::POST, "device_requests/prequalify");
    assert_eq!(Answer::to(post().json(&prequalify)).data(200)[0]["status"], "VALID");
    for (pointer, value) in cases(&prequalify) {
        assert_no_fault(
            post().body(replaced(&prequalify, &pointer, value.as_bytes())),
            &format!("{pointer} = {value}"),
        );
    }

    let escapes = ["%00", "%ff%fe", "%ed%a0%80", "%"].map(str::to_owned);
    let encoded = |value: &&str| url::form_urlencoded::byte_serialize(value.trim_matches('"').as_bytes()).collect();
    for value in AWKWARD.iter().map(encoded).chain(escapes) {
        for name in ["page", "page_size", "status", "code", "requester", "authored_on_from", "authored_on_to"] {
            assert_no_fault(
                request(Method::GET, &format!("device_requests?{name}={value}")),
                &format!("{name}={value}"),
            );
        }
        assert_no_fault(request(Method::GET, &format!("approvals?status={value}")), &value);
        assert_no_fault(request(Method::GET, &format!("episodes/{value}")), &value);
        assert_no_fault(request(Method::PATCH, &format!("approvals/{value}/actions/cancel")), &value);
    }
    for name in ["x-request-id", "traceparent", "idempotency-key", "prefer", "content-type", "api-key"] {
        for value in [&b"\xff\xfe"[..], b"", b"'\"\\", &[b'a'; 5000]] {
            assert_no_fault(request(Method::POST, "approvals").header(name, value).body("{}"), name);
        }
    }
}
