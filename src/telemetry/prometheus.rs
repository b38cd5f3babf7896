//! `/metrics`, on a port of its own.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use axum::{Router, http::header::CONTENT_TYPE, routing::get};
use medevents_medical::kinds;
use medevents_shared::{
    jobs::admin::status::{self, Backlog, ChannelStatus, Totals},
    services::Services,
    telemetry::{measure_pools, watch_pool},
};
use metrics::{counter, describe_gauge, gauge};
use metrics_exporter_prometheus::PrometheusBuilder;
use tokio::time::{sleep, timeout};

use crate::listener::listen_from;

const BUCKET_SECONDS: &[f64] =
    &[0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0, 300.0, 1800.0];
/// Under Prometheus's default time limit for a scrape.
const QUEUE_READ_TIME: Duration = Duration::from_secs(5);
/// How often histogram samples are sorted into buckets. Until then they accumulate in memory.
const UPKEEP: Duration = Duration::from_secs(5);

const HELP: &[(&str, &str)] = &[
    ("medevents_jobs_accepted_total", "Jobs committed by this API"),
    ("medevents_jobs_finished_total", "Jobs ended by this worker"),
    ("medevents_job_wait_seconds", "From when a job was due to the start of its attempt"),
    ("medevents_job_run_seconds", "Length of an attempt"),
    ("medevents_job_conflicts_total", "Commits called off because another writer had touched the patient's data"),
    ("medevents_deliveries_total", "Attempts to deliver a message"),
    ("medevents_delivery_seconds", "From posting a message to its delivery"),
    ("medevents_http_request_seconds", "Time to answer a request"),
    ("medevents_worker_slots", "Jobs that this worker may run at once"),
    (
        "medevents_worker_busy_slots",
        "Jobs that run on this worker now, without those that have left their slot to wait",
    ),
    ("medevents_pool_connections", "Open connections of a pool of this process"),
    ("medevents_pool_max_connections", "The most that the pool may open"),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Reports {
    Process,
    /// The API reports the queue, so that its numbers exist with no worker.
    ProcessAndQueue,
}

/// Does nothing without `METRICS_PORT`.
pub async fn serve_metrics(services: &Arc<Services>, reports: Reports) -> Result<()> {
    let Some(port) = services.settings.telemetry.metrics_port else { return Ok(()) };
    let listener = listen_from(&services.settings.api.host, port, "METRICS_PORT").await?;
    let recorder = PrometheusBuilder::new().set_buckets(BUCKET_SECONDS)?.install_recorder()?;
    watch_pool(&services.db);
    declare(reports);
    tracing::info!(address = %listener.local_addr()?, "metrics are served");

    let (services, own) = (services.clone(), recorder.clone());
    let scrape = async move || {
        measure_pools();
        let queue = if reports == Reports::ProcessAndQueue { queue_metrics(&services).await } else { String::new() };
        ([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], own.render() + &queue)
    };
    tokio::spawn(axum::serve(listener, Router::new().route("/metrics", get(scrape))).into_future());
    tokio::spawn(async move {
        loop {
            sleep(UPKEEP).await;
            recorder.run_upkeep();
        }
    });
    Ok(())
}

/// Counters start at zero, or `increase()` would miss the first fault.
fn declare(reports: Reports) {
    // `describe_gauge!` serves for every type of metric, because the exporter keeps help texts by name alone.
    HELP.iter().for_each(|(name, help)| describe_gauge!(*name, *help));
    for kind in kinds() {
        match reports {
            Reports::ProcessAndQueue => counter!("medevents_jobs_accepted_total", "kind" => kind).increment(0),
            Reports::Process => ["processed", "refused", "faulted"].into_iter().for_each(|outcome| {
                counter!("medevents_jobs_finished_total", "kind" => kind, "outcome" => outcome).increment(0);
            }),
        }
    }
}

/// The queue's metrics, read anew for each scrape. While PostgreSQL is down they are absent, never stale.
async fn queue_metrics(services: &Services) -> String {
    let db = &services.db;
    let read = async {
        anyhow::Ok((status::backlog(db, &kinds()).await?, status::channels(db).await?, status::totals(db).await?))
    };
    let found = timeout(QUEUE_READ_TIME, read).await.ok().and_then(Result::ok);
    let recorder = PrometheusBuilder::new().build_recorder();
    metrics::with_local_recorder(&recorder, || {
        set("medevents_database_up", "Whether the queue could be read", &[], f64::from(found.is_some()));
        if let Some((backlog, channels, totals)) = &found {
            record_queue(backlog, channels, totals);
        }
    });
    recorder.handle().render()
}

fn record_queue(backlog: &Backlog, channels: &[ChannelStatus], totals: &Totals) {
    for operation in &backlog.operations {
        let (kind, jobs) = (&[("kind", operation.kind.clone())], &operation.waiting);
        set("medevents_jobs_ready", "Jobs that a worker could start now", kind, jobs.ready as f64);
        set("medevents_jobs_running", "Jobs held by live workers", kind, jobs.running as f64);
        set("medevents_jobs_blocked", "Jobs that wait for an earlier job of their patient", kind, jobs.blocked as f64);
        set("medevents_jobs_scheduled", "Jobs not yet due after a fault", kind, jobs.scheduled as f64);
        set("medevents_jobs_held", "Jobs of a paused operation", kind, jobs.held as f64);
        set("medevents_jobs_retrying", "Unfinished jobs that have had an attempt fail", kind, jobs.retrying as f64);
        set("medevents_oldest_ready_seconds", "Wait of the oldest ready job", kind, jobs.oldest_ready_seconds);
        set(
            "medevents_oldest_unfinished_seconds",
            "Age of the oldest job that has not ended",
            kind,
            jobs.oldest_unfinished_seconds,
        );
        set("medevents_operation_paused", "Whether the operation is paused", kind, f64::from(operation.paused));
    }
    for status in channels {
        let channel = &[("channel", status.channel.clone())];
        set("medevents_outbox_pending", "Messages still to deliver", channel, status.pending as f64);
        set("medevents_outbox_failed", "Messages that wait for an admin", channel, status.failed as f64);
        set("medevents_outbox_lag_seconds", "Age of the oldest pending message", channel, status.lag_seconds);
    }
    set("medevents_workers", "Workers with a recent heartbeat", &[], backlog.workers as f64);
    set("medevents_jobs_faulted", "Jobs that wait for an admin", &[], totals.faulted_jobs as f64);
    set("medevents_database_connections", "Connections to PostgreSQL, of any client", &[], totals.connections as f64);
    set("medevents_database_max_connections", "PostgreSQL's max_connections", &[], totals.max_connections as f64);
}

fn set(name: &'static str, help: &'static str, labels: &[(&'static str, String)], value: f64) {
    describe_gauge!(name, help);
    gauge!(name, labels).set(value);
}
