//! The two SMS gateways.

use std::{
    collections::{HashSet, VecDeque},
    sync::Arc,
};

use axum::{
    Json,
    http::StatusCode,
    response::{IntoResponse, Response},
};

use super::message;
use crate::{fixtures::marked_order::Case, support::*};

const TURBOSMS: &[(&str, &str)] = &[("SMS_GATEWAY", "turbosms"), ("SMS_TOKEN", "sms-token"), ("SMS_SENDER", "Clinic")];
const ENDED: &str = "state <> 'pending'";

/// Sends one SMS to a gateway that gives `answers` in turn. Answers its outbox row and the requests, once it has ended.
fn send(app: &Arc<App>, answers: Vec<Response>) -> (Value, Vec<Received>) {
    let (case, mut answers) = (Case::on(app.clone()), VecDeque::from(answers));
    let digits = case.world.phone("method").replace('+', "");
    app.sms.respond_with(move |_| answers.pop_front());
    let job = case.submit().processed().job_id();
    let row = message(app, "sms", &format!("job_id = '{job}' and {ENDED}"));
    (row, app.sms.received(|request| String::from_utf8_lossy(&request.bytes).contains(&digits)))
}

fn turbosms(overall: u32, recipient: Option<u32>) -> Response {
    let result = recipient.map(|code| json!([{"phone": "380000000000", "response_code": code, "message_id": null}]));
    Json(json!({"response_code": overall, "response_status": "STATUS", "response_result": result})).into_response()
}

fn sequence_ids(requests: &[Received]) -> usize {
    HashSet::<_>::from_iter(requests.iter().map(|request| request.json["sequence_id"].as_str().unwrap())).len()
}

#[test]
fn otp_verification_is_tried_again_under_the_same_key_and_the_text_is_then_erased() {
    let app = App::with(&[("SMS_TOKEN", "sms-token")]);
    let (row, requests) = send(&app, vec![StatusCode::BAD_GATEWAY.into_response(), StatusCode::OK.into_response()]);
    assert_eq!((&row["state"], &row["is_erased"], requests.len()), (&json!("delivered"), &json!(true), 2));
    for request in requests {
        assert_eq!((&*request.path, &request.json["type"]), ("/sms/send", &json!("text")));
        assert_eq!(request.headers["authorization"], "Bearer sms-token");
        assert_eq!(request.headers["idempotency-key"], row["id"].as_str().unwrap());
        assert!(request.json["body"].as_str().unwrap().contains("0000-0000-0000-0001"));
    }

    let (row, requests) = send(&app, vec![StatusCode::UNPROCESSABLE_ENTITY.into_response()]);
    assert_eq!((&row["state"], requests.len()), (&json!("failed"), 1));
    assert_eq!(row["error"], "the gateway refused the message: HTTP 422 Unprocessable Entity");
}

#[test]
fn turbosms_gets_the_documented_request_with_one_sequence_id_for_every_attempt() {
    let app = App::with(TURBOSMS);
    // The first answer is lost on its way, so the second request is a repeat.
    let (row, requests) = send(&app, vec![StatusCode::GATEWAY_TIMEOUT.into_response(), turbosms(507, Some(0))]);
    assert_eq!((&row["state"], requests.len()), (&json!("delivered"), 2));
    let Received { path, headers, json: body, .. } = &requests[0];
    assert_eq!((path.as_str(), headers["authorization"].to_str().unwrap()), ("/message/send.json", "Bearer sms-token"));
    assert_eq!((&body["sequence_id"], &body["sms"]["sender"]), (&row["id"], &json!("Clinic")));
    assert!(body["recipients"][0].as_str().is_some_and(|number| number.starts_with("380") && number.len() == 12));
    assert!(body["sms"]["text"].as_str().unwrap().contains("0000-0000-0000-0001"));
    assert_eq!(requests[1].json, *body);
}

#[test]
fn turbosms_errors_are_read_from_under_http_200_and_an_id_is_kept_only_while_its_outcome_is_unknown() {
    let app = App::with(TURBOSMS);
    let (bad_number, sent) = ("; the number is invalid, blocked or foreign", || turbosms(801, Some(0)));
    // With the number of different ids among the attempts.
    for (answers, ids, failure) in [
        (vec![sent()], 1, None),
        (vec![turbosms(802, Some(427))], 1, None),
        (vec![turbosms(203, None), turbosms(800, Some(0))], 2, None),
        (vec![turbosms(802, Some(428)), turbosms(0, Some(0))], 2, None),
        (vec!["<html>".into_response(), sent()], 1, None),
        (vec![turbosms(999, None), turbosms(507, Some(0))], 1, None),
        (vec![StatusCode::BAD_GATEWAY.into_response(), turbosms(105, None), turbosms(507, Some(0))], 1, None),
        (vec![turbosms(436, None), sent()], 2, None),
        // A repeat of a request that sent nothing is no delivery, nor is one that tells nothing.
        (vec![turbosms(507, Some(503)), sent()], 2, None),
        (vec![turbosms(203, None), StatusCode::BAD_GATEWAY.into_response(), turbosms(507, None), sent()], 3, None),
        (vec![turbosms(305, None)], 1, Some(format!("305{bad_number}"))),
        (vec![turbosms(507, Some(404))], 1, Some(format!("404{bad_number}"))),
        (vec![turbosms(0, Some(413))], 1, Some("413; the text is forbidden or too long".to_owned())),
    ] {
        let attempts = answers.len();
        let (row, requests) = send(&app, answers);
        let state = if failure.is_some() { "failed" } else { "delivered" };
        let error = failure.map(|failure| format!("TurboSMS did not send it: code {failure}"));
        let seen = json!([row["state"], row["error"], requests.len(), sequence_ids(&requests)]);
        assert_eq!(seen, json!([state, error, attempts, ids]));
    }
    assert_eq!(app.count("channel_pauses"), 1, "436 did not pause the channel");
}

#[test]
fn an_admins_retry_of_a_refused_sms_has_an_id_that_turbosms_has_not_executed() {
    let app = App::with(TURBOSMS);
    send(&app, vec![turbosms(802, Some(406))]);
    app.sms.respond_with(|_| Some(turbosms(801, Some(0))));
    printed(app.run(&["deliveries", "retry", "--reason", "the country was allowed", "--yes"], b""));
    message(&app, "sms", "state = 'delivered'");
    assert_eq!(sequence_ids(&app.sms.received(|_| true)), 2);
}

#[test]
fn otp_verification_gets_a_long_text_in_parts_of_which_none_is_sent_again() {
    let padding = "слово ".repeat(41);
    let app = App::with(&[("MARK_IN_ERROR_DEVICE_REQUEST_SMS_TEMPLATE", &format!("{padding}{{requisition}} кінець"))]);
    let answers = [StatusCode::OK, StatusCode::BAD_GATEWAY, StatusCode::OK].map(IntoResponse::into_response);
    let (row, requests) = send(&app, answers.into());
    let (id, rest) = (row["id"].as_str().unwrap(), "0000-0000-0000-0001 кінець");
    let seen = Vec::from_iter(
        requests.iter().map(|it| json!([it.headers["idempotency-key"].to_str().unwrap(), it.json["body"]])),
    );
    let second = json!([format!("{id}-2"), rest]);
    assert_eq!(json!([row["state"], seen]), json!(["delivered", [[id, padding.trim()], second, second]]));
}

#[test]
fn a_message_that_hangs_holds_up_no_other() {
    let app = App::with(&[]);
    let stuck = Case::on(app.clone());
    app.sms.respond_with(|_| None);
    stuck.submit().assert_processed();
    until("the first SMS to hang", || !app.sms.received(|_| true).is_empty());
    assert_eq!(send(&app, vec![StatusCode::OK.into_response()]).0["state"], "delivered");
    assert_eq!(message(&app, "sms", "state = 'pending'")["error"], Value::Null, "it has timed out first");
}

#[test]
fn a_message_that_has_outlived_its_use_is_erased_unsent() {
    let app = App::without_worker(&[]);
    let case = Case::on(app.clone());
    let mut without_gateway = app.spawn(&["worker"], &[("SMS_URL", "")]);
    without_gateway.wait_for_line("SMS_URL is not set, so sms messages stay in the outbox");
    case.submit().assert_processed();
    app.sql("update outbox set expires_at = now() where channel = 'sms' returning id");
    let _worker = app.start_worker();
    let row = message(&app, "sms", ENDED);
    assert_eq!(json!([row["state"], row["is_erased"], app.sms.received(|_| true).len()]), json!(["expired", true, 0]));
}

#[test]
fn a_message_that_has_waited_is_not_sent_to_a_phone_that_is_no_longer_the_patients() {
    let mut case = Case::on(App::with(&[]));
    let app = case.world.app.clone();
    app.sms.respond_with(|_| Some(StatusCode::BAD_REQUEST.into_response()));
    case.submit().assert_processed();
    message(&app, "sms", "state = 'failed'");
    case.world.edit("method", json!({"is_active": false}));
    case.world.import();
    // Its job is deleted first, as it may be by the time that an admin gets to it.
    app.sql("delete from jobs returning id");
    printed(app.run(&["deliveries", "retry", "--reason", "mended", "--yes"], b""));
    let row = message(&app, "sms", "state = 'expired'");
    assert_eq!(
        json!([row["error"], row["is_erased"], app.sms.received(|_| true).len()]),
        json!(["the phone was no longer the patient's", true, 1])
    );
}
