//! Deliveries that failed, and the sandbox's inbox.

use axum::{http::StatusCode, response::IntoResponse};

use super::*;

fn wait_for_deliveries(site: &Site, job: &str, states: [&str; 3]) {
    until("the deliveries", || field(&site.get(&format!("jobs/{job}"))["deliveries"], "state") == states);
}

#[test]
fn failed_and_postponed_deliveries_are_sent_again_under_the_same_id() {
    let site = Site::new();
    site.app.sms.respond_with(|_| Some(StatusCode::UNPROCESSABLE_ENTITY.into_response()));
    site.app.events.respond_with(|_| Some((StatusCode::TOO_MANY_REQUESTS, [("retry-after", "3600")]).into_response()));
    let job = site.processed();
    let troubled =
        eventually("both to be in trouble", || Some(site.get("deliveries")).filter(|it| it["data"][1].is_object()));
    assert_eq!(field(&troubled["data"], "state"), ["pending", "failed"]);
    assert_eq!([&troubled["channels"][0]["failed"], &troubled["channels"][1]["pending"]], [1, 1]);
    assert_eq!(succeeded(site.post("deliveries/retry", json!({"dry_run": true})))["count"], 2);

    for outside in [&site.app.sms, &site.app.events] {
        outside.respond_with(|_| Some(StatusCode::OK.into_response()));
    }
    let sms = troubled["data"][1]["id"].as_str().unwrap();
    let retry_sms = || site.post(&format!("deliveries/{sms}/retry"), json!({"reason": "the account is paid"}));
    succeeded(retry_sms());
    wait_for_deliveries(&site, &job, ["delivered", "delivered", "pending"]);
    assert_eq!(site.app.sms.received(|sent| sent.headers["idempotency-key"] == sms).len(), 2);
    retry_sms().assert_refused(409, "Only a failed or postponed delivery can be retried; this one is delivered");

    assert_eq!(
        site.shell(&["deliveries", "retry", "--channel", "event", "--reason", "it is back"]),
        "Retried 1 delivery\n"
    );
    wait_for_deliveries(&site, &job, ["delivered"; 3]);
    assert_eq!(field(&site.get(&format!("jobs/{job}"))["audit"], "reason"), ["the account is paid", "it is back"]);
}

#[test]
fn the_inbox_exists_in_the_sandbox_only() {
    Site::without_worker().ask("inbox").assert_refused(404, "The inbox exists only with SMS_GATEWAY=inbox");
    let site = Site::on(App::with(&[("SMS_GATEWAY", "inbox")]));
    let jobs = [site.processed(), site.processed()];
    jobs.iter().for_each(|job| wait_for_deliveries(&site, job, ["delivered"; 3]));
    assert_eq!(field(&site.get("inbox")["data"], "id").len(), 4);
    let texts = site.get(&format!("inbox?channel=sms&job_id={}", jobs[0]))["data"].clone();
    assert_eq!(field(&texts, "job_id"), jobs[..1]);
    assert_eq!(texts[0]["body"]["phone_number"], site.world.phone("method"));
}
