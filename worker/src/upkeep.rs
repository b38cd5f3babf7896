//! What every worker does beside its jobs. Each part is safe with any number of workers, and none needs a leader.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use anyhow::{Context, Result};
use medevents_shared::{
    Failures,
    jobs::{deadlines, retention, workers},
    settings::MAX_CONCURRENCY,
};
use tokio::time::{Instant, sleep, timeout};

use crate::worker::Worker;

const SECOND: Duration = Duration::from_secs(1);
/// After an outage every heartbeat is old, so a worker gives the others this long to renew theirs before it sweeps.
const SETTLING: Duration = Duration::from_secs(3);
/// A heartbeat's time limit. It is short enough that, after a connection stops answering, the next beat still comes
/// before the worker counts as dead.
const BEAT_TIME: Duration = Duration::from_secs(4);

pub struct Heartbeat {
    worker: Arc<Worker>,
    name: String,
    channels: Vec<&'static str>,
}

impl Heartbeat {
    /// `channels` are those of the outbox that this worker has a sender for.
    pub async fn start(worker: Arc<Worker>, channels: Vec<&'static str>) -> Result<Self> {
        let host = std::env::var("HOSTNAME").or_else(|_| std::fs::read_to_string("/etc/hostname"));
        let name = format!("{}:{}", host.as_deref().unwrap_or("worker").trim(), std::process::id());
        let heartbeat = Self { worker, name, channels };
        heartbeat.beat().await?;
        Ok(heartbeat)
    }

    /// It also frees the jobs of workers that have lost their heartbeats.
    pub async fn keep_beating(self) {
        let (mut beats, mut sweeps) = (Failures::of("record the heartbeat"), Failures::of("free orphaned jobs"));
        let (mut steady_since, mut last_beat) = (Instant::now(), Instant::now());
        loop {
            sleep(SECOND).await;
            if beats.note(self.beat().await).is_none() {
                continue;
            }
            if last_beat.elapsed() > SETTLING {
                steady_since = Instant::now();
            }
            last_beat = Instant::now();
            if steady_since.elapsed() >= SETTLING {
                let swept =
                    workers::sweep(&self.worker.upkeep_db, self.worker.services.settings.worker.max_attempts).await;
                for kind in sweeps.note(swept).unwrap_or_default() {
                    metrics::counter!("medevents_jobs_finished_total", "kind" => kind, "outcome" => "faulted")
                        .increment(1);
                }
            }
        }
    }

    async fn beat(&self) -> Result<()> {
        let (worker, jobs) = (&self.worker, self.worker.held_jobs());
        metrics::gauge!("medevents_worker_busy_slots").set(jobs.len() as f64);
        let beat = workers::Heartbeat {
            id: worker.id,
            name: &self.name,
            concurrency: worker.services.settings.worker.concurrency,
            jobs,
            channels: &self.channels,
            reaches_redis: worker.reaches_redis.load(Ordering::Relaxed),
        };
        let wanted = timeout(BEAT_TIME, workers::beat(&worker.heartbeat_db, beat)).await;
        let wanted = (wanted.context("PostgreSQL does not answer")??.max(1) as usize).min(MAX_CONCURRENCY);
        worker.concurrency.send_if_modified(|current| std::mem::replace(current, wanted) != wanted);
        metrics::gauge!("medevents_worker_slots").set(wanted as f64);
        Ok(())
    }
}

/// Gives back whatever is still claimed. If that fails, another worker's sweep does it later.
pub async fn leave(worker: &Worker) {
    if !matches!(timeout(3 * SECOND, workers::leave(&worker.upkeep_db, worker.id)).await, Ok(Ok(()))) {
        tracing::warn!("could not sign off in PostgreSQL");
    }
}

pub async fn keep_deleting(worker: Arc<Worker>) {
    let mut failures = Failures::of("delete expired data");
    loop {
        failures.note(retention::delete_expired(&worker.upkeep_db, &worker.services.settings).await);
        sleep(5 * SECOND).await;
    }
}

pub async fn keep_timing_out(worker: Arc<Worker>) {
    let mut failures = Failures::of("end the records whose time has run out");
    loop {
        match failures.note(deadlines::end_overdue(&worker.upkeep_db, &worker.services).await) {
            Some(true) => worker.posted.send_replace(()),
            _ => sleep(2 * SECOND).await,
        }
    }
}
