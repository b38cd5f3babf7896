//! The envelope, the error shapes, paging, request ids and the health routes.

use reqwest::Method;

use super::submission;
use crate::{fixtures::marked_order::Case, support::*};

#[test]
fn a_success_has_meta_and_data() {
    let world = World::new();
    let path = format!("/api/patients/{}/episodes/{}?empty=", world.id("patient"), world.id("episode"));
    let answer = Answer::to(world.doctor().request(Method::GET, &path).header("X-Request-ID", "mine-1"));
    let meta =
        json!({"code": 200, "type": "object", "url": format!("{}{path}", world.app.url), "request_id": "mine-1"});
    assert_eq!(essence(answer.data(200)), world.data("episode"));
    assert_eq!(patched(answer.body, json!({"data": null})), json!({"meta": meta}));
    assert_eq!(answer.headers["x-request-id"], "mine-1");
    assert_eq!(answer.headers["content-type"], "application/json; charset=utf-8");
    assert_eq!(answer.headers["cache-control"], "no-store");
}

#[test]
fn each_error_has_its_type_and_no_data() {
    let case = Case::on(App::without_worker(&[("MAX_BODY_BYTES", "1024")]));
    let (doctor, world) = (case.world.doctor(), &case.world);
    let typed = |content_type, body: &str| {
        doctor.request(Method::PATCH, &case.path()).header("content-type", content_type).body(body.to_owned())
    };
    let episode = format!("episodes/{}", world.id("episode"));
    for (request, status, kind) in [
        (typed("application/json", "{"), 400, "request_malformed"),
        (world.app.request(Method::GET, "/api/jobs/1"), 401, "access_denied"),
        (world.user("stranger").request(Method::GET, &episode), 403, "forbidden"),
        (doctor.request(Method::GET, "/api/nothing"), 404, "not_found"),
        (doctor.request(Method::GET, "episodes/%ff"), 404, "not_found"),
        (doctor.request(Method::DELETE, &episode), 405, "method_not_allowed"),
        (typed("application/json", &" ".repeat(1025)), 413, "request_too_large"),
        (typed("text/plain", "{}"), 415, "content_type_invalid"),
        (typed("application/json", "{}"), 422, "validation_failed"),
    ] {
        let Answer { status: found, body, .. } = Answer::to(request);
        assert_eq!((found, &body["meta"]["code"], &body["error"]["type"]), (status, &json!(status), &json!(kind)));
        assert!(body["error"]["message"].is_string() && body.get("data").is_none(), "{body}");
    }
    assert_eq!(world.app.count("jobs"), 0);
}

#[test]
fn a_401_and_a_405_say_what_would_do() {
    let world = World::new();
    assert_eq!(Answer::to(world.app.request(Method::GET, "/api/jobs/1")).headers["www-authenticate"], "Bearer");
    assert_eq!(Answer::to(world.doctor().request(Method::GET, "encounter_package")).headers["allow"], "PATCH,POST");
}

#[test]
fn broken_json_has_the_published_shape() {
    let case = Case::new();
    let answer = Answer::to(submission(&case, &json!({})).body("{\"signed_data\": \"a\",}"));
    let expected = json!({
        "type": "request_malformed", "message": "Malformed request. Probably, you have sent corrupted JSON.",
        "invalid": [{"entry_type": "request", "rules": [{"rule": "json"}]}], "reason": "trailing comma at line 1 column 21",
    });
    assert_eq!((answer.status, answer.error()), (400, &expected));
}

#[test]
fn a_violation_names_its_entry_and_rule() {
    let case = Case::new();
    for (body, entry, rule, description) in [
        (json!({}), "$.signed_data", "required", "required property signed_data was not present"),
        (json!({"signed_data": 1}), "$.signed_data", "cast", "type mismatch. Expected String but got Integer"),
        (json!([]), "$", "cast", "type mismatch. Expected Object but got Array"),
    ] {
        let answer = Answer::to(submission(&case, &body));
        let rules = json!([{"rule": rule, "description": description, "params": []}]);
        assert_eq!(answer.status, 422);
        assert_eq!(
            answer.error()["invalid"],
            json!([{"entry_type": "json_data_property", "entry": entry, "rules": rules}])
        );
    }
}

#[test]
fn the_token_is_judged_before_the_body_and_the_body_before_the_patient() {
    let world = World::new();
    let path = format!("/api/patients/{}/device_requests", world.id("nobody"));
    Answer::to(world.app.request(Method::POST, &path).body("{")).assert_refused(401, "Invalid access token");
    assert_eq!(world.doctor().send(Method::POST, &path, &json!({})).status, 422);
    world.doctor().send(Method::POST, &path, &json!({"signed_data": ""})).assert_refused(404, "not found");
}

#[test]
fn lists_are_paged_and_numbers_are_clamped() {
    let mut case = Case::new();
    for number in 0..104 {
        let request = patched(case.world.data("request"), json!({"id": null}));
        case.world.add_record("device_request", &format!("request {number}"), request);
    }
    let list = |query: &str| case.world.doctor().get(&format!("device_requests?{query}"));
    for (query, number, size, pages, shown) in [
        ("", 1, 50, 3, 50),
        ("page=3&status=", 3, 50, 3, 5),
        ("page=4", 4, 50, 3, 0),
        ("page_size=300", 1, 100, 2, 100),
        ("page=-1&page_size=0", 1, 1, 105, 1),
        (&format!("page_size={}", "9".repeat(60)), 1, 100, 2, 100),
    ] {
        let answer = list(query);
        assert_eq!(
            answer.body["paging"],
            json!({"page_number": number, "page_size": size, "total_entries": 105, "total_pages": pages})
        );
        assert_eq!((answer.data(200).as_array().unwrap().len(), &answer.body["meta"]["type"]), (shown, &json!("list")));
    }
    let ids: std::collections::HashSet<_> = (1..=3)
        .flat_map(|page| list(&format!("page={page}")).data(200).as_array().unwrap().clone())
        .map(|request| request["id"].to_string())
        .collect();
    assert_eq!(ids.len(), 105);

    let refused = list("page=two");
    refused.assert_refused(422, "expected a whole number").assert_entry("page");
    assert_eq!(refused.error()["invalid"][0]["entry_type"], "query_parameter");
}

#[test]
fn a_request_id_follows_the_job_into_the_workers_log() {
    let case = Case::on(App::without_worker(&[]));
    let accepted = Answer::to(submission(&case, &case.body()).header("X-Request-ID", "follow-\"me\""));
    let job = accepted.accepted();
    let quoted = r#"follow-\"me\""#;
    assert!(case.world.app.start_worker().wait_for_line(quoted).contains(&job));
    assert!(case.world.app.api.log().contains(quoted));
}

#[test]
fn a_missing_or_overlong_request_id_is_replaced() {
    let app = App::shared();
    for given in [String::new(), "x".repeat(201)] {
        let answer = Answer::to(app.request(Method::GET, "/nothing").header("X-Request-ID", given));
        let id = answer.body["meta"]["request_id"].as_str().unwrap();
        assert!(id.parse::<uuid::Uuid>().is_ok(), "{id}");
        assert_eq!(answer.headers["x-request-id"], id);
    }
}

#[test]
fn readiness_needs_postgresql_but_not_redis() {
    let postgres = medevents::servers::Postgres::start(&scratch("postgres"), &["fsync=off"]).unwrap();
    let redis = medevents::servers::Redis::start(&scratch("redis"), &[]).unwrap();
    let app = App::without_worker(&[("DATABASE_URL", &postgres.url), ("REDIS_URL", &redis.url)]);
    let health = |name| Answer::to(app.request(Method::GET, &format!("/health/{name}")));
    until("both servers to show", || {
        health("ready").body["data"] == json!({"status": "ok", "postgresql": "up", "redis": "up"})
    });
    drop(redis);
    assert_eq!(health("ready").data(200)["redis"], "down");
    drop(postgres);
    let unready = health("ready");
    unready.assert_refused(503, "Service is temporarily unavailable. Try again later.");
    assert_eq!(
        (&unready.error()["type"], unready.headers.contains_key("retry-after")),
        (&json!("internal_error"), true)
    );
    assert_eq!(health("live").data(200), json!({"status": "ok"}));
}
