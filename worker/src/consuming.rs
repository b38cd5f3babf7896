//! Takes batches from Redis, and runs as many jobs at once as the worker's concurrency allows.

use std::sync::Arc;

use anyhow::Result;
use futures::FutureExt;
use medevents_shared::{
    jobs::{
        claims::Company,
        queue::{Batch, List},
    },
    with_causes,
};
use tokio::sync::Semaphore;
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use uuid::Uuid;

use crate::{
    batch,
    dispatcher::dispatch,
    worker::{BATCHES_AT_ONCE, Worker, batch_size},
};

/// Works until `stop`, and then waits for the batches that are under way.
pub async fn work(worker: Arc<Worker>, stop: CancellationToken) -> Result<()> {
    let mut concurrency = worker.concurrency.subscribe();
    while !stop.is_cancelled() {
        let (most, running) = (*concurrency.borrow_and_update(), TaskTracker::new());
        let slots =
            Slots { worker: worker.clone(), free: Arc::new(Semaphore::new(most)), most, running: running.clone() };
        let consume = |list, at_once| {
            let slots = slots.clone();
            worker.queue.consume(list, at_once, move |batch| slots.clone().run(batch, list).boxed())
        };
        tokio::select! {
            ended = consume(List::Shared, BATCHES_AT_ONCE) => ended?,
            // One at a time, which bounds the memory that large jobs take.
            ended = consume(List::Singles, 1) => ended?,
            () = dispatch(&worker, most) => {}
            _ = concurrency.changed() => {}
            () = stop.cancelled() => {}
        }
        // Also before another concurrency takes effect, or the old batches and the new would together exceed it.
        running.close();
        let _ = tokio::join!(running.wait(), worker.out_of_time.run_until_cancelled(worker.queue.leave(worker.id)));
    }
    Ok(())
}

/// A slot for each job that may run at once.
#[derive(Clone)]
struct Slots {
    worker: Arc<Worker>,
    free: Arc<Semaphore>,
    most: usize,
    running: TaskTracker,
}

impl Slots {
    async fn run(self, Batch { jobs, is_suspect }: Batch, list: List) {
        self.worker.progress.notify_one();
        let company = match list {
            List::Shared => Company::Shared,
            List::Singles if is_suspect => Company::Exclusive,
            List::Singles => Company::Single,
        };
        // The API, or a worker with a higher concurrency, may have formed a larger batch.
        for jobs in jobs.chunks(batch_size(self.most)) {
            let needed = if company == Company::Exclusive { self.most } else { jobs.len() };
            let Ok(slots) = self.free.clone().acquire_many_owned(needed as u32).await else { return };
            let (worker, id, jobs) = (self.worker.clone(), Uuid::new_v4(), jobs.to_vec());
            // In a task of its own, so that neither a stop nor a change of the concurrency cuts it short.
            let task = self.running.spawn(async move {
                worker.batches.lock().insert(id, jobs.clone());
                let _held = scopeguard::guard(slots, |_| drop(worker.batches.lock().remove(&id)));
                if let Some(Err(error)) =
                    worker.out_of_time.run_until_cancelled(batch::run(&worker, &jobs, company)).await
                {
                    tracing::warn!("a batch will be handed out again: {}", with_causes(&error));
                }
                worker.progress.notify_one();
            });
            let _ = task.await;
        }
    }
}
