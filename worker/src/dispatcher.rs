//! Forms batches of ready jobs, and keeps one waiting in Redis for each worker. The backlog stays in PostgreSQL.

use std::{sync::atomic::Ordering, time::Duration};

use anyhow::Result;
use medevents_shared::{
    Failures,
    jobs::{
        lines,
        offering::{Offer, Turns},
        queue::{Batch, List},
    },
};
use tokio::time::timeout;

use crate::worker::{Worker, batch_size};

/// How often it looks for jobs that have come due, or that the API could not push.
const POLL: Duration = Duration::from_millis(100);

/// Every worker runs one, and none leads.
pub async fn dispatch(worker: &Worker, concurrency: usize) {
    let mut failures = Failures::of("hand out jobs");
    let mut turns = [List::Shared, List::Singles].map(Turns::new);
    loop {
        if failures.note(top_up(worker, &mut turns, batch_size(concurrency)).await) != Some(true) {
            let _ = timeout(POLL, worker.progress.notified()).await;
        }
    }
}

/// Returns whether there may be more to do at once.
async fn top_up(worker: &Worker, [shared, singles]: &mut [Turns; 2], batch_size: usize) -> Result<bool> {
    let db = &worker.upkeep_db;
    let mut has_more = lines::update(db).await?;
    let load = worker.queue.load(worker.id).await;
    worker.reaches_redis.store(load.is_ok(), Ordering::Relaxed);
    let load = load?;
    for (list, turns, waiting, size) in
        [(List::Shared, shared, load.shared, batch_size), (List::Singles, singles, load.singles, 1)]
    {
        let wanted = load.workers.saturating_sub(waiting) * size;
        let offers = if wanted > 0 { turns.offer(db, wanted).await? } else { Vec::new() };
        if !offers.is_empty() {
            worker.queue.push(list, &Vec::from_iter(offers.chunks(size).map(batch_of))).await?;
            has_more = true;
        }
    }
    Ok(has_more)
}

fn batch_of(offers: &[Offer]) -> Batch {
    Batch {
        jobs: offers.iter().map(|offer| offer.job_id).collect(),
        is_suspect: offers.iter().any(|offer| offer.is_suspect),
    }
}
