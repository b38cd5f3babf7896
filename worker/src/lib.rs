//! Runs jobs and delivers what they leave in the outbox.

mod batch;
mod consuming;
mod delivery;
mod dispatcher;
mod signatures;
mod upkeep;
mod worker;

use std::sync::Arc;

use anyhow::Result;
use futures::FutureExt;
use medevents_medical::Operation;
use medevents_shared::{services::Services, settings::Settings};
use signatures::Signatures;
use tokio::task::JoinSet;
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};
use upkeep::Heartbeat;
use worker::Worker;

/// Works until `stop`, then finishes or gives back the jobs that it holds.
pub async fn run(services: Arc<Services>, operations: Vec<&'static Operation>, stop: CancellationToken) -> Result<()> {
    let worker = Arc::new(Worker::new(services.clone(), operations)?);
    let senders = delivery::senders(&services, &worker.upkeep_db)?;
    let heartbeat =
        Heartbeat::start(worker.clone(), senders.iter().map(|sender| sender.channel.name()).collect()).await?;

    let mut loops = JoinSet::new();
    loops.spawn(heartbeat.keep_beating());
    loops.spawn(upkeep::keep_deleting(worker.clone()));
    loops.spawn(upkeep::keep_timing_out(worker.clone()));
    loops.spawn(worker.signatures.clone().follow_trust_dir());
    let deliveries = futures::future::join_all(senders.into_iter().map(|sender| {
        let run = sender.run(worker.posted.subscribe(), stop.clone());
        tokio::spawn(worker.out_of_time.clone().run_until_cancelled_owned(run))
    }));
    tokio::spawn(worker.clone().time_the_grace(stop.clone()));

    // In a task, because the caller may be on a thread outside the runtime, which every batch would have to wake.
    let jobs = AbortOnDropHandle::new(tokio::spawn(consuming::work(worker.clone(), stop)));
    tracing::info!(worker = %worker.id, "worker is ready");
    tokio::select! {
        ended = async { tokio::try_join!(async { jobs.await? }, deliveries.map(Ok)) } => drop(ended?),
        // These end only by panicking, and a worker without its heartbeat must not carry on.
        Some(ended) = loops.join_next() => ended?,
    }
    loops.shutdown().await;
    upkeep::leave(&worker).await;
    Ok(())
}

/// Every fault in the settings that would keep [`run`] from starting, except settings that are missing altogether.
pub fn unusable_settings(settings: &Settings) -> Vec<anyhow::Error> {
    let trust = settings.signatures.trust_dir.as_ref().and_then(|_| Signatures::open(&settings.signatures).err());
    trust.into_iter().chain(delivery::unusable_settings(&settings.delivery)).collect()
}
