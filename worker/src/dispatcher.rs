//! Forms batches of ready jobs, and keeps one or a few waiting in Redis for each worker. The backlog stays in PostgreSQL.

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
use tokio::time::{Instant, timeout};

use crate::worker::{Worker, batch_size};

/// How often it looks for jobs that have come due, or that the API could not push.
const POLL: Duration = Duration::from_millis(100);

/// A round is slow if PostgreSQL is far away, or must step over the deleted rows that it keeps for a backup. For each such
/// period that a round took, the next forms one more batch for each worker.
const ROUND_PER_BATCH: Duration = Duration::from_millis(5);
const MOST_BATCHES_AHEAD: usize = 16;

/// Every worker runs one, and none leads.
pub async fn dispatch(worker: &Worker, concurrency: usize) {
    let mut failures = Failures::of("hand out jobs");
    let mut turns = [List::Shared, List::Singles].map(Turns::new);
    let mut ahead = 1;
    loop {
        let started = Instant::now();
        let has_more = failures.note(top_up(worker, &mut turns, batch_size(concurrency), ahead).await);
        let periods = has_more.map_or(0, |_| started.elapsed().div_duration_f32(ROUND_PER_BATCH) as usize);
        ahead = MOST_BATCHES_AHEAD.min(1 + periods);
        if has_more != Some(true) {
            let _ = timeout(POLL, worker.progress.notified()).await;
        }
    }
}

/// Returns whether there may be more to do at once.
async fn top_up(worker: &Worker, [shared, singles]: &mut [Turns; 2], batch_size: usize, ahead: usize) -> Result<bool> {
    let db = &worker.upkeep_db;
    let mut has_more = lines::update(db).await?;
    let load = worker.queue.load(worker.id).await;
    worker.reaches_redis.store(load.is_ok(), Ordering::Relaxed);
    let load = load?;
    let lists = [
        (List::Shared, shared, (load.workers * ahead).saturating_sub(load.shared), batch_size),
        (List::Singles, singles, load.workers.saturating_sub(load.singles), 1),
    ];
    for (list, turns, batches, size) in lists {
        let wanted = batches * size;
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
