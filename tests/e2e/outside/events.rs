//! Events, as Standard Webhooks.

use axum::{
    http::{StatusCode, header},
    response::IntoResponse,
};
use chrono::{TimeDelta, Utc};
use medevents_medical::base::outbox::{Message, StatusChange};
use medevents_shared::jobs::admin::status::{backlog, channels};
use standardwebhooks::Webhook;
use uuid::Uuid;

use super::message;
use crate::{fixtures::marked_order::Case, support::*};

fn post(app: &App, entity_id: Uuid, status: &str) -> String {
    let event = Message::event(&StatusChange {
        entity_type: "Approval",
        entity_id,
        status,
        changed_by: entity_id,
        at: Utc::now(),
    });
    let condition = format!("id = '{}'", event.id);
    app.post(&[event]);
    condition
}

fn status(event: &Received) -> &str {
    event.json["properties"]["status"]["new_value"].as_str().unwrap()
}

#[test]
fn every_attempt_is_verified_by_the_standards_own_library() {
    let case = Case::on(App::with(&[]));
    let (app, mut answers) = (&case.world.app, [StatusCode::INTERNAL_SERVER_ERROR, StatusCode::NO_CONTENT].into_iter());
    app.events.respond_with(move |_| answers.next().map(IntoResponse::into_response));
    case.submit().assert_processed();
    let row = message(app, "event", "state = 'delivered'");

    let (attempts, webhook) =
        (app.events.received(|_| true), Webhook::new(&app.settings["EVENT_WEBHOOK_SECRET"]).unwrap());
    assert_eq!(attempts.len(), 2);
    for Received { headers, bytes, json, .. } in attempts {
        webhook.verify(&bytes, &headers).unwrap();
        assert!(webhook.verify(&[&bytes[..], b" "].concat(), &headers).is_err());
        assert_eq!(headers["webhook-id"], row["id"].as_str().unwrap());
        assert_eq!(headers["content-type"], "application/json");
        assert_eq!(json["entity_id"], json!(case.world.id("request")));
    }
}

#[test]
fn retries_heed_retry_after_follow_no_redirect_and_end_after_days() {
    let (app, elsewhere) = (App::with(&[]), Outside::start());
    let (in_two_hours, target) =
        ((Utc::now() + TimeDelta::hours(2)).format("%a, %d %b %Y %T GMT").to_string(), elsewhere.url.clone());
    app.events.respond_with(move |event| {
        let (code, name, value) = match status(event) {
            "seconds" => (StatusCode::TOO_MANY_REQUESTS, header::RETRY_AFTER, "3600"),
            "date" => (StatusCode::SERVICE_UNAVAILABLE, header::RETRY_AFTER, in_two_hours.as_str()),
            "for ever" => (StatusCode::SERVICE_UNAVAILABLE, header::RETRY_AFTER, "18446744073709551615"),
            _ => (StatusCode::TEMPORARY_REDIRECT, header::LOCATION, target.as_str()),
        };
        Some((code, [(name, value.to_owned())]).into_response())
    });
    let hours_to_wait = |event: &str| (message(&app, "event", event)["wait"].as_f64().unwrap() / 3600.0).round();
    for (asked, hours) in [("seconds", 1.0), ("date", 2.0), ("for ever", 24.0)] {
        assert_eq!(hours_to_wait(&format!("{} and error is not null", post(&app, Uuid::new_v4(), asked))), hours);
        let pause =
            app.sql("delete from channel_pauses returning round(extract(epoch from until - now()) / 3600) as hours");
        assert_eq!(pause[0]["hours"].as_f64(), Some(hours));
    }

    let moved = post(&app, Uuid::new_v4(), "moved");
    assert_eq!(
        message(&app, "event", &format!("{moved} and error is not null"))["error"],
        "HTTP 307 Temporary Redirect"
    );
    let skip_to = |attempt: u32| {
        let earlier = attempt - 1;
        app.sql(&format!(
            "update outbox set attempts = {earlier}, due_at = now(), error = null where {moved} returning id"
        ));
        format!("{moved} and attempts = {attempt} and error is not null")
    };
    assert!((5.0..=7.0).contains(&hours_to_wait(&skip_to(20))));
    assert_eq!(message(&app, "event", &skip_to(32))["state"], "failed");
    assert!(elsewhere.received(|_| true).is_empty());
}

#[test]
fn one_entitys_events_arrive_in_order_while_others_pass() {
    let app = App::with(&[]);
    let _second_worker = app.start_worker();
    app.events.respond_with(|event| {
        Some(if status(event) == "1" { StatusCode::BAD_GATEWAY } else { StatusCode::OK }.into_response())
    });
    let entity = Uuid::new_v4();
    let [first, .., last] = ["1", "2", "3", "4"].map(|status| post(&app, entity, status));
    message(&app, "event", &format!("{} and state = 'delivered'", post(&app, Uuid::new_v4(), "other")));
    message(&app, "event", &format!("{first} and attempts > 1"));
    app.events.respond_with(|_| Some(StatusCode::OK.into_response()));
    message(&app, "event", &format!("{last} and state = 'delivered'"));

    let arrived = app.events.received(|event| status(event) != "other");
    let mut order: Vec<_> = arrived.iter().map(status).collect();
    order.dedup();
    assert_eq!(order, ["1", "2", "3", "4"]);
}

#[test]
fn an_event_behind_a_failed_one_is_not_due() {
    let (app, entity) = (App::without_worker(&[]), Uuid::new_v4());
    let due = || block_on(backlog(&app.services.db, &[])).unwrap().deliveries_due;
    let [first, _] = ["1", "2"].map(|status| post(&app, entity, status));
    for (state, count) in [("failed", 0), ("pending", 1), ("delivered", 1)] {
        app.sql(&format!("update outbox set state = '{state}' where {first} returning id"));
        let is_lagging = block_on(channels(&app.services.db)).unwrap().iter().any(|channel| channel.lag_seconds > 0.0);
        assert_eq!((due(), is_lagging), (count, count > 0), "{state}");
    }
}

#[test]
fn during_a_rotation_both_secrets_sign_and_a_short_one_gets_a_warning() {
    let secrets = ["whsec_YSBuZXcgc2VjcmV0IG9mIDI0IGJ5dGVz", "whsec_c2hvcnQ="];
    let app = App::with(&[("EVENT_WEBHOOK_SECRET", &secrets.join(", "))]);
    message(&app, "event", &format!("{} and state = 'delivered'", post(&app, Uuid::new_v4(), "1")));
    let event = &app.events.received(|_| true)[0];
    for secret in secrets {
        Webhook::new(secret).unwrap().verify(&event.bytes, &event.headers).unwrap();
    }
    let mut renewed = app.spawn(&["api"], &[("EVENT_WEBHOOK_SECRET", secrets[0])]);
    renewed.wait_for_line("api is listening");
    assert_eq!(
        [&app.api, &renewed].map(|api| api.log().contains("EVENT_WEBHOOK_SECRET has under 24 bytes")),
        [true, false]
    );
}

#[test]
fn a_slow_receiver_gets_the_time_that_the_setting_gives_and_no_repeat_meanwhile() {
    let app = App::with(&[("EVENT_WEBHOOK_TIMEOUT_SECONDS", "15")]);
    app.events.respond_with(|_| None);
    let row = message(&app, "event", &format!("{} and error is not null", post(&app, Uuid::new_v4(), "1")));
    // That is longer than a lease, which must have been renewed.
    assert_eq!((&row["error"], &row["attempts"]), (&json!("no answer in 15 s"), &json!(1)));
}
