//! Runs jobs and delivers what they leave in the outbox.

mod case;
mod connections;
mod delivery;
mod job;
pub mod operations;
mod runner;
mod signatures;
mod upkeep;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
pub use case::Outcome;
use futures::FutureExt;
pub use job::{Job, Operation};
use medevents_shared::{services::Services, settings::Settings};
use runner::Runner;
use signatures::Signatures;
use tokio::task::JoinSet;
use tokio_util::{sync::CancellationToken, task::AbortOnDropHandle};

/// Works until `stop`, then finishes or gives back the jobs it holds. Jobs of other kinds are left to other workers.
pub async fn run(services: Arc<Services>, operations: Vec<Operation>, stop: CancellationToken) -> Result<()> {
    let runner = Arc::new(Runner::new(services.clone(), operations)?);
    let bookkeeping = runner.connections.bookkeeping.clone();
    let couriers = delivery::couriers(&services, &bookkeeping)?;
    let channels = couriers.iter().map(|courier| courier.channel.name()).collect();
    let presence = upkeep::Presence::announce(runner.clone(), channels).await?;
    let concurrency = presence.concurrency();

    let mut chores = JoinSet::new();
    chores.spawn(presence.keep_up());
    chores.spawn(upkeep::feed(runner.clone(), concurrency.clone()));
    chores.spawn(upkeep::tidy(runner.queue.clone()));
    chores.spawn(upkeep::delete_expired(services, bookkeeping));
    chores.spawn(runner.signatures.clone().follow_trust_dir());
    let deliveries = couriers.into_iter().map(|courier| {
        let run = courier.run(runner.posted.subscribe(), stop.clone());
        tokio::spawn(runner.out_of_time.clone().run_until_cancelled_owned(run))
    });
    let deliveries = futures::future::join_all(deliveries);
    tokio::spawn(runner.clone().time_the_grace(stop.clone()));

    // In a task, because the caller may be on a thread outside the runtime, which every job would have to wake.
    let jobs = AbortOnDropHandle::new(tokio::spawn(runner.clone().work(concurrency, stop)));
    tracing::info!(worker = %runner.id, "worker is ready");
    tokio::select! {
        ended = async { tokio::try_join!(jobs, deliveries.map(Ok)) } => drop(ended?),
        // A chore ends only by panicking, and a worker without its heartbeat must not carry on.
        Some(ended) = chores.join_next() => ended?,
    }
    chores.shutdown().await;
    upkeep::leave(&runner).await;
    Ok(())
}

/// Every fault in the settings that would keep [`run`] from starting, except settings that are missing altogether.
#[doc(hidden)]
pub fn unusable_settings(settings: &Settings) -> Vec<anyhow::Error> {
    let trust = settings.signatures.trust_dir.as_ref().and_then(|_| Signatures::open(&settings.signatures).err());
    trust.into_iter().chain(delivery::unusable_settings(&settings.delivery)).collect()
}

/// Locks a mutex and ignores poisoning: what this crate's mutexes guard stays consistent even if a holder panics.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
