//! Metrics, logs and traces.

use std::collections::HashMap;

use nix::sys::signal::Signal;
use reqwest::blocking::Client;

use super::*;

fn scrape(process: &Process) -> String {
    let log = process.log();
    let line: Value =
        serde_json::from_str(log.lines().find(|line| line.contains("metrics are served")).unwrap()).unwrap();
    let client = Client::builder().no_proxy().timeout(PATIENCE).build().unwrap();
    client.get(format!("http://{}/metrics", line["address"].as_str().unwrap())).send().unwrap().text().unwrap()
}

fn samples(process: &Process) -> HashMap<String, f64> {
    let sample = |line: &str| line.rsplit_once(' ').map(|(name, value)| (name.to_owned(), value.parse().unwrap()));
    scrape(process).lines().filter(|line| !line.starts_with('#')).filter_map(sample).collect()
}

#[test]
fn metrics_follow_jobs_from_a_backlog_with_no_worker_to_their_end() {
    let site =
        Site::on(App::without_worker(&[("METRICS_PORT", "0"), ("JOB_MAX_ATTEMPTS", "1"), ("EVENT_WEBHOOK_URL", "")]));
    let of_create = |name: &str| format!("medevents_{name}{{kind=\"{CREATE}\"}}");
    for changes in [json!({}), json!({"intent": "wish"}), needs_the_dictionary()] {
        order(&site.world, changes);
    }
    let api = samples(&site.app.api);
    assert_eq!(
        [
            of_create("jobs_accepted_total"),
            of_create("jobs_ready"),
            of_create("jobs_blocked"),
            "medevents_workers".into()
        ]
        .map(|name| api[&name]),
        [3.0, 1.0, 2.0, 0.0]
    );
    assert!(api[&of_create("oldest_ready_seconds")] > 0.0);
    assert_eq!(api[r#"medevents_pool_max_connections{pool="general"}"#], 10.0);
    site.shell(&["queue", "pause", CREATE]);
    assert_eq!(
        ["jobs_ready", "jobs_held", "oldest_ready_seconds"].map(|name| samples(&site.app.api)[&of_create(name)]),
        [0.0, 3.0, 0.0]
    );
    site.shell(&["queue", "resume", CREATE]);

    let worker = site.app.start_worker();
    until("one job of each outcome", || {
        let finished = |outcome| format!("medevents_jobs_finished_total{{kind=\"{CREATE}\",outcome=\"{outcome}\"}}");
        ["processed", "refused", "faulted"].into_iter().all(|outcome| samples(&worker)[&finished(outcome)] == 1.0)
    });
    for histogram in ["wait", "run"] {
        assert_eq!(
            samples(&worker)[&format!("medevents_job_{histogram}_seconds_bucket{{kind=\"{CREATE}\",le=\"+Inf\"}}")],
            3.0
        );
    }
    let api = samples(&site.app.api);
    assert_eq!([api["medevents_jobs_faulted"], api[r#"medevents_outbox_pending{channel="event"}"#]], [1.0, 1.0]);
    assert!(api[r#"medevents_outbox_lag_seconds{channel="event"}"#] > 0.0);

    let published = scrape(&site.app.api) + &scrape(&worker);
    assert!(!published.contains(&site.world.id("patient").to_string()));
    let words = include_str!("../../../deploy/alerts.yml").split(|c: char| !c.is_ascii_lowercase() && c != '_');
    for name in words.filter(|word| word.starts_with("medevents_")) {
        assert!(published.contains(&format!("\n{name}")), "an alert reads {name}, which is not published");
    }
    assert_eq!(Answer::to(site.app.request(Method::GET, "/metrics")).status, 404);
}

#[test]
fn logs_and_traces_follow_a_request_from_the_api_to_its_delivery() {
    const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
    let collector = Outside::start();
    let site = Site::on(App::without_worker(&[("OTEL_EXPORTER_OTLP_ENDPOINT", &collector.url)]));
    let mut worker = site.app.start_worker();
    let request =
        site.world.doctor().request(Method::POST, "device_requests").json(&signed_order(&site.world, json!({})));
    let request =
        request.header("x-request-id", "visit-17").header("traceparent", format!("00-{TRACE}-00f067aa0ba902b7-01"));
    let job = site.world.doctor().finish(Answer::to(request)).processed();
    assert_eq!(site.world.events().len(), 1);
    assert!(site.app.events.received(|_| true)[0].headers["traceparent"].to_str().unwrap().contains(TRACE));
    assert_eq!(site.get(&format!("jobs/{}", job.job_id()))["trace_id"], TRACE);
    // The worker's spans must arrive even though it stops at once.
    worker.stop_with(Signal::SIGTERM);

    let log = site.app.api.log() + &worker.log();
    let lines: Vec<Value> =
        log.lines().filter(|line| line.contains("visit-17")).map(|line| serde_json::from_str(line).unwrap()).collect();
    let exported = || {
        collector
            .received(|batch| batch.path == "/v1/traces")
            .iter()
            .flat_map(|batch| batch.bytes.to_vec())
            .collect::<Vec<_>>()
    };
    for name in ["request", "job", "delivery"] {
        assert!(lines.iter().any(|line| line["span"]["name"] == name), "no {name} line in {log}");
        // In OTLP's protobuf a span's name, field 5, follows closely on its trace id.
        let (trace, named) = (hex::decode(TRACE).unwrap(), [&[0x2a, name.len() as u8], name.as_bytes()].concat());
        until(name, || {
            exported()
                .windows(64)
                .any(|span| span.starts_with(&trace) && span.windows(named.len()).any(|it| it == named))
        });
    }
    let everything = log + &String::from_utf8_lossy(&exported());
    for secret in [site.world.id("patient").to_string(), site.world.phone("method"), site.world.doctor().token()] {
        assert!(!everything.contains(&secret));
    }
}
