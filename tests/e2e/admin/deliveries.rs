//! Deliveries that failed, and the sandbox's inbox.

use std::collections::BTreeSet;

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
    assert_eq!(BTreeSet::from_iter(field(&troubled["data"], "state")), ["pending", "failed"].map(String::from).into());
    assert_eq!([&troubled["channels"][0]["failed"], &troubled["channels"][1]["pending"]], [1, 1]);
    assert_eq!(succeeded(site.post("deliveries/retry", json!({"dry_run": true})))["count"], 2);

    for outside in [&site.app.sms, &site.app.events] {
        outside.respond_with(|_| Some(StatusCode::OK.into_response()));
    }
    let texts = site.get("deliveries?channel=sms");
    let sms = texts["data"][0]["id"].as_str().unwrap();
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

/// Lets the gateway refuse the SMS of `send`, makes the `correction`, and retries. Answers the SMS's row, and the
/// number and key of each request.
fn retried_after(
    site: &mut Site,
    send: impl FnOnce(&Site),
    correction: impl FnOnce(&mut World),
) -> (Value, Vec<[String; 2]>) {
    site.app.sms.respond_with(|_| Some(StatusCode::UNPROCESSABLE_ENTITY.into_response()));
    send(site);
    let id = eventually("the SMS to fail", || site.app.sql("select id from outbox where state = 'failed'").pop())["id"]
        .take();
    let id = id.as_str().unwrap();
    correction(&mut site.world);
    site.world.import();
    site.app.sms.respond_with(|_| Some(StatusCode::OK.into_response()));
    succeeded(site.post(&format!("deliveries/{id}/retry"), json!({"reason": "the number is corrected"})));
    let ended = format!("select state, error from outbox where id = '{id}' and state <> 'pending'");
    let row = eventually("the SMS to end", || site.app.sql(&ended).pop());
    let key = |sent: &Received| sent.headers["idempotency-key"].to_str().unwrap().to_owned();
    let requests = site.app.sms.received(|sent| key(sent).starts_with(id));
    assert!(requests.iter().all(|sent| sent.json["body"] == requests[0].json["body"]));
    (
        row,
        requests
            .iter()
            .map(|sent| [sent.json["phone_number"].as_str().unwrap().to_owned(), key(sent).replace(id, "ID")])
            .collect(),
    )
}

const RIGHT_NUMBER: &str = "+380000000777";

#[test]
fn a_retried_sms_goes_to_the_corrected_number() {
    let mut site = Site::new();
    let corrections: [fn(&mut World); 2] = [
        |world| world.edit("method", json!({"phone_number": RIGHT_NUMBER})),
        |world| {
            world.copy("method", "new method", json!({"phone_number": RIGHT_NUMBER}));
            world.edit("method", json!({"is_active": false}));
        },
    ];
    for correction in corrections {
        site.world = site.another_clinic();
        let (row, sent) = retried_after(&mut site, |site| drop(site.processed()), correction);
        assert_eq!(row, json!({"state": "delivered", "error": null}));
        assert_eq!(sent, [[&site.world.phone("method"), "ID"], [RIGHT_NUMBER, "ID-to-2"]]);
    }
}

#[test]
fn a_retried_sms_follows_its_confidant_and_never_goes_to_another() {
    let mut site = Site::new();
    let to_the_mother =
        |site: &Site| drop(site.ended(&site.world, json!({"inform_with": site.world.id("via mother")}), "processed"));
    site.world.add_confidant("mother");
    let (_, sent) = retried_after(&mut site, to_the_mother, |world| {
        world.edit("mother phone", json!({"phone_number": RIGHT_NUMBER}))
    });
    assert_eq!(sent[1][0], RIGHT_NUMBER);

    site.world = site.another_clinic();
    site.world.edit("method", json!({"is_active": false}));
    site.world.add_confidant("mother");
    site.world.add_confidant("father");
    let (row, sent) =
        retried_after(&mut site, to_the_mother, |world| world.edit("mother phone", json!({"is_active": false})));
    assert_eq!((row, sent.len()), (json!({"state": "expired", "error": "the phone was no longer the patient's"}), 1));
}

#[test]
fn a_retried_sms_does_not_follow_its_method_to_another_person() {
    let mut site = Site::new();
    site.world.edit("method", json!({"is_active": false}));
    site.world.add_confidant("mother");
    let (row, sent) = retried_after(
        &mut site,
        |site| drop(site.processed()),
        |world| {
            world.add_confidant("father");
            world.edit("via mother", json!({"value": world.id("father")}));
        },
    );
    assert_eq!((&row["state"], sent.len()), (&json!("expired"), 1));
}

#[test]
fn a_postponed_sms_whose_number_is_corrected_waits_for_an_admin() {
    let mut site = Site::new();
    site.app.sms.respond_with(|_| Some(StatusCode::BAD_GATEWAY.into_response()));
    let job = site.processed();
    until("a first attempt", || !site.app.sms.received(|_| true).is_empty());
    site.world.edit("method", json!({"phone_number": RIGHT_NUMBER}));
    site.world.import();
    let failed =
        eventually("the SMS to fail", || site.app.sql("select error from outbox where state = 'failed'").pop());
    assert_eq!(failed["error"], "the number has changed; a retry sends it to the new one");
    site.app.sms.respond_with(|_| Some(StatusCode::OK.into_response()));
    site.shell(&["deliveries", "retry", "--reason", "the number is corrected"]);
    wait_for_deliveries(&site, &job, ["delivered"; 3]);
    assert_eq!(site.app.sms.received(|sent| sent.json["phone_number"] == RIGHT_NUMBER).len(), 1);
}

#[test]
fn an_approvals_code_goes_to_no_other_number() {
    let ask = |Site { world, .. }: &Site| {
        let request = json!({"resources": [world.link("episode_of_care", "episode")], "granted_to": world.link("employee", "stranger"), "access_level": "read"});
        world.user("stranger").submit(Method::POST, "approvals", &request).assert_processed();
    };
    let (row, sent) =
        retried_after(&mut Site::new(), ask, |world| world.edit("method", json!({"phone_number": RIGHT_NUMBER})));
    assert_eq!((&row["state"], sent.len()), (&json!("expired"), 1));
}
