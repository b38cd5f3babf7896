//! Requests as clients really write them.

use reqwest::Method;

use super::submission;
use crate::{fixtures::marked_order::Case, support::*};

fn sent(case: &Case, content_type: &str, body: Vec<u8>) -> Answer {
    let doctor = case.world.doctor();
    doctor
        .finish(Answer::to(doctor.request(Method::PATCH, &case.path()).header("content-type", content_type).body(body)))
}

#[test]
fn base64_may_have_line_breaks_and_lack_padding() {
    let case = Case::new();
    let body = case.body();
    let lines: Vec<_> = body["signed_data"]
        .as_str()
        .unwrap()
        .trim_end_matches('=')
        .as_bytes()
        .chunks(76)
        .map(String::from_utf8_lossy)
        .collect();
    case.submit_body(&json!({"signed_data": lines.join("\r\n") + "\n", "extra": true})).assert_processed();
}

#[test]
fn a_body_may_have_a_bom_and_a_charset() {
    for content_type in ["application/json; charset=UTF-8", "Application/JSON;charset=\"utf-8\""] {
        let case = Case::new();
        sent(&case, content_type, format!("\u{feff}{}\r\n", case.body()).into_bytes()).assert_processed();
    }
}

#[test]
fn another_charset_is_refused_unless_it_makes_no_difference() {
    let (case, content_type) = (Case::new(), "application/json; charset=windows-1251");
    // These two bytes are valid UTF-8 too, as another text.
    sent(&case, content_type, b"{\"signed_data\": \"\xc2\xb3\"}".to_vec())
        .assert_refused(415, "Invalid Content-Type header. Send application/json in UTF-8.");
    sent(&case, content_type, case.body().to_string().into_bytes()).assert_processed();
}

#[test]
fn a_repeated_key_is_refused() {
    let case = Case::new();
    let answer = Answer::to(submission(&case, &json!({})).body(r#"{"signed_data": "a", "signed_data": "b"}"#));
    assert_eq!(answer.status, 400);
    assert!(answer.error()["reason"].as_str().unwrap().starts_with("the key \"signed_data\" is repeated"));
}

#[test]
fn bearer_and_uuids_may_be_in_any_case() {
    let case = Case::new();
    let (world, doctor) = (&case.world, case.world.doctor());
    let upper = |name| world.id(name).to_string().to_uppercase();
    let path = format!("/api/patients/{}/device_requests/{}/actions/mark_in_error", upper("patient"), upper("request"));
    let body = doctor.sign(&patched(case.content(), json!({"id": upper("request")})));
    let request =
        world.app.request(Method::PATCH, &path).header("authorization", format!("bEARER  {}", doctor.token()));
    let job = doctor.finish(Answer::to(request.json(&body))).processed();
    doctor.get(&format!("/api/jobs/{}", job.job_id().to_uppercase())).assert_processed();
}

#[test]
fn an_instant_may_have_any_offset_and_a_fraction() {
    for spelling in ["2026-03-01T12:00:16+02:00", "2026-03-01T10:00:16.000000Z", "2026-03-01T05:00:16-0500"] {
        let case = Case::new();
        let content = patched(case.content(), json!({"authored_on": spelling}));
        case.submit_body(&case.world.doctor().sign(&content)).assert_processed();
    }
}

#[test]
fn a_filter_takes_a_date_or_an_instant_with_an_unescaped_plus() {
    let case = Case::new();
    for (query, found) in [
        ("authored_on_from=2026-03-01&authored_on_to=2026-03-01", 1),
        ("authored_on_from=2026-03-01T12:00:16+02:00", 1),
        ("authored_on_from=2026-03-01T12:00:17+02:00", 0),
        ("authored_on_to=2026-02-28", 0),
    ] {
        assert_eq!(
            case.world.doctor().get(&format!("device_requests?{query}")).body["paging"]["total_entries"],
            found,
            "{query}"
        );
    }
    case.world
        .doctor()
        .get("device_requests?authored_on_to=01/03/2026")
        .assert_refused(422, "expected an ISO 8601 date or date-time");
}
