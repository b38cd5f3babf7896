//! Whatever stops jobs or messages is told in the API, on every page and by `queue status`.

use axum::{http::StatusCode, response::IntoResponse};
use medevents::servers::{Postgres, Redis};
use nix::sys::signal::Signal;

use super::{session::Session, *};

const PAGES: [&str; 9] =
    ["", "/jobs", "/failures", "/deliveries", "/workers", "/audit", "/retry", "/discard", "/deliveries/discard"];

impl Site {
    fn wait_for_obstacles(&self, names: &[&str]) -> Value {
        let mut found = Value::Null;
        until(&format!("the obstacles to be {names:?}"), || {
            found = self.get("obstacles")["data"].take();
            field(&found, "name") == names
        });
        found
    }

    /// It is the only one, and `words` are in all that tells of it.
    #[track_caller]
    fn assert_stopped_by(&self, name: &str, words: &str) {
        let obstacle = &self.wait_for_obstacles(&[name])[0];
        assert!(obstacle["problem"].as_str().unwrap().contains(words), "{obstacle}");
        let (status, advice) = (self.shell(&["queue", "status"]), obstacle["advice"].as_str().unwrap());
        assert!(
            status.lines().any(|line| line.starts_with("! ") && line.contains(words) && line.ends_with(advice)),
            "{status}"
        );
        let session = Session::of(self, &self.token);
        for path in PAGES {
            let page = session.get(path).text().unwrap();
            assert!(page.contains(&format!(r#"data-obstacle="{name}""#)) && page.contains(words), "{path}: {page}");
        }
    }

    fn assert_all_clear(&self) {
        self.wait_for_obstacles(&[]);
        assert!(self.shell(&["queue", "status"]).ends_with("\nNothing stops jobs or messages.\n"));
        assert!(!Session::of(self, &self.token).get("").text().unwrap().contains("data-obstacle"));
    }
}

#[test]
fn redis_that_is_down_or_out_of_a_workers_reach() {
    let redis = Redis::start(&scratch("redis"), &[]).unwrap();
    let url = redis.url.clone();
    let site = Site::on(App::without_worker(&[("REDIS_URL", &url)]));
    site.assert_stopped_by("no_workers", "No worker is running.");
    let _worker = site.app.start_worker();
    site.assert_all_clear();

    let mut astray = site.app.spawn(&["worker"], &[("REDIS_URL", &url.replace('@', "wrong@"))]);
    site.assert_stopped_by("redis_down", &format!(":{}.", astray.pid()));
    astray.stop_with(Signal::SIGTERM);
    site.assert_all_clear();

    drop(redis);
    site.assert_stopped_by("redis_down", "Redis is down or takes no writes, so no job starts");
    let as_json: Value = serde_json::from_str(&site.shell(&["queue", "obstacles", "--json"])).unwrap();
    assert_eq!(
        (&as_json["data"][0]["name"], &as_json["data"][0]["needs_action"]),
        (&json!("redis_down"), &json!(true))
    );
}

#[test]
fn a_pause_a_fault_a_long_wait_and_a_full_backlog() {
    let site = Site::on(App::with(&[("JOB_MAX_ATTEMPTS", "1"), ("MAX_PENDING_JOBS", "2")]));
    let discard = |state| site.shell(&["jobs", "discard", "--state", state, "--reason", "enough", "--yes"]);
    site.faulted();
    site.assert_stopped_by("faulted_jobs", "1 job is out of attempts.");
    discard("faulted");

    site.shell(&["queue", "pause", CREATE]);
    order(&site.world, json!({}));
    site.assert_stopped_by("paused", "Paused: device_request.create. 1 job is held.");
    let second = order(&site.world, json!({}));
    let full = &site.wait_for_obstacles(&["paused", "backlog_full"])[1];
    assert_eq!(full["problem"], "New requests get 429, since too many jobs wait, for: Тестова клініка.");
    site.shell(&["jobs", "discard", &second, "--reason", "enough"]);

    // As a sandbox's client delays it, and then ready while no worker takes it.
    site.app.execute("update pending_jobs set resting_until = now() + '1 hour'");
    site.shell(&["queue", "resume", CREATE]);
    site.assert_all_clear();
    site.app.execute(
        "insert into ready_jobs (patient, job_id, legal_entity_id, due_at, ready_at, offered_at)
         select patient, job_id, legal_entity_id, due_at, now() - interval '5 minutes', 'infinity' from pending_jobs",
    );
    site.assert_stopped_by("long_wait", "A job has waited 5 min");
    discard("pending");
    site.assert_all_clear();
}

#[test]
fn a_job_that_retries_is_shown_before_it_is_out_of_attempts() {
    let site = Site::on(App::with(&[("JOB_MAX_ATTEMPTS", "1000")]));
    site.processed();
    let job = order(&site.world, needs_the_dictionary());
    site.assert_stopped_by("retrying_jobs", "1 job is retrying after a fault or an outage.");
    assert_eq!(site.get("backlog")["retrying"], 1);
    assert_eq!(field(&site.get("failures")["retrying"], "full_cause"), [fault_message()]);
    assert!(site.shell(&["jobs", "failures"]).lines().nth(1).unwrap().starts_with("retrying"));
    let cause: String = url::form_urlencoded::byte_serialize(fault_message().as_bytes()).collect();
    for query in ["state=retrying".to_owned(), "q=IS+NOT+imported".to_owned(), format!("state=retrying&cause={cause}")]
    {
        assert_eq!(site.listed(&query), [job.as_str()], "{query}");
    }
    assert_eq!(site.get(&format!("jobs/{job}"))["retrying"], true);
    site.mend();
    site.app.change_jobs("update pending_jobs set due_at = now()");
    assert_eq!(site.wait_for(&job, "processed")["retrying"], false);
    site.assert_all_clear();
}

#[test]
fn a_channel_with_no_address_or_whose_receiver_fails_refuses_or_asks_for_a_pause() {
    let site = Site::without_worker();
    let mut without_address = site.app.spawn(&["worker"], &[("SMS_URL", "")]);
    site.processed();
    site.assert_stopped_by("no_address", "No worker has SMS_URL, so 1 SMS cannot leave.");
    without_address.stop_with(Signal::SIGTERM);

    let answer = |status: StatusCode, wait: &'static str| {
        site.app.sms.respond_with(move |_| Some((status, [("retry-after", wait)]).into_response()));
        site.app.sql("update outbox set due_at = now() returning id");
    };
    answer(StatusCode::BAD_GATEWAY, "0");
    let _worker = site.app.start_worker();
    site.assert_stopped_by("deliveries_postponed", "The SMS gateway has not taken 1 SMS (HTTP 502 Bad Gateway).");
    answer(StatusCode::TOO_MANY_REQUESTS, "3600");
    site.assert_stopped_by("channel_paused", "The SMS gateway asked for a pause, which holds 1 SMS for another");
    site.app.sms.respond_with(|_| Some(StatusCode::BAD_REQUEST.into_response()));
    site.shell(&["deliveries", "retry", "--channel", "sms", "--reason", "as advised"]);
    site.assert_stopped_by("deliveries_failed", "1 SMS could not be delivered.");
    site.shell(&["deliveries", "discard", "--reason", "no such number", "--yes"]);
    site.assert_all_clear();
}

#[test]
fn postgresql_that_is_down() {
    let postgres = Postgres::start(&scratch("postgres"), &["fsync=off"]).unwrap();
    let site = Site::on(App::without_worker(&[("DATABASE_URL", &postgres.url)]));
    let mut browser = super::browser::signed_in(&site);
    drop(postgres);
    browser.wait_for("#obstacles", "PostgreSQL does not answer, so no job is accepted or run. Bring it back");
    assert!(
        String::from_utf8_lossy(&site.app.run(&["queue", "status"], b"").stderr)
            .contains("cannot connect to PostgreSQL")
    );
}

#[test]
fn a_token_lookup_that_fails() {
    let lookup = Outside::start();
    lookup.respond_with(|_| Some(StatusCode::BAD_GATEWAY.into_response()));
    let site = Site::on(App::with(&[("TOKEN_LOOKUP_URL", &format!("{}/{{token}}", lookup.url))]));
    site.assert_all_clear();
    assert_eq!(site.world.doctor().get("episodes").status, 503);
    site.assert_stopped_by("token_lookup_down", "The token lookup has just failed");
}
