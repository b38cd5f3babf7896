//! An apalis worker on one of our lists.
//!
//! The lists are our own, because apalis-redis schedules every task by its producer's clock, and lets a worker whose
//! clock is ahead unregister the others. Its record of running and finished tasks would only repeat PostgreSQL's.

use std::{convert::Infallible, time::Duration};

use anyhow::Result;
use apalis::prelude::*;
use apalis_core::backend::custom::BackendBuilder;
use futures::{FutureExt, Stream, StreamExt, future::BoxFuture};
use redis::{AsyncCommands, aio::MultiplexedConnection};

use super::{Batch, List, Queue};
use crate::Failures;

/// Shorter than the time-out of a reply, so that silence shows a connection to be dead.
const WAIT_SECONDS: f64 = 1.0;
const RECONNECT_PAUSE: Duration = Duration::from_millis(500);

impl Queue {
    /// Hands batches to `handler`, `at_once` at a time, until it is dropped. It outlives any trouble with Redis.
    pub async fn consume(
        &self,
        list: List,
        at_once: usize,
        handler: impl Fn(Batch) -> BoxFuture<'static, ()> + Clone + Send + Sync + 'static,
    ) -> Result<()> {
        let tasks = move |queue: &mut Self, _: &(), _: &WorkerContext| {
            queue.clone().batches(list).map(|batch| Ok::<_, Infallible>(Some(Task::new(batch)))).boxed()
        };
        let backend =
            BackendBuilder::new().database(self.clone()).fetcher(tasks).sink(|_, _| futures::sink::drain()).build()?;
        // Always `Ok`: attempts and their timing are kept in PostgreSQL.
        let run = move |batch: Batch| handler(batch).map(Ok::<_, BoxDynError>);
        // Boxed, or the compiler cannot prove that a future which holds this one is `Send`.
        Ok(FutureExt::boxed(
            WorkerBuilder::new(self.key_of(list)).backend(backend).concurrency(at_once).build(run).run(),
        )
        .await?)
    }

    fn batches(self, list: List) -> impl Stream<Item = Batch> {
        let start = (self, None, Failures::of("take jobs from Redis"));
        futures::stream::unfold(start, move |(queue, mut connection, mut failures)| async move {
            loop {
                match failures.note(queue.pop(list, &mut connection).await) {
                    Some(Some(batch)) => return Some((batch, (queue, connection, failures))),
                    Some(None) => {}
                    None => tokio::time::sleep(RECONNECT_PAUSE).await,
                }
            }
        })
    }

    /// Waits for a batch, on a connection of its own, which an error leaves empty. One that cannot be read is dropped.
    async fn pop(&self, list: List, held: &mut Option<MultiplexedConnection>) -> Result<Option<Batch>> {
        let mut connection = match held.take() {
            Some(connection) => connection,
            None => self.connect().await?,
        };
        let popped: Option<(String, Vec<u8>)> = connection.blpop(self.key_of(list), WAIT_SECONDS).await?;
        *held = Some(connection);
        Ok(popped.and_then(|(_, text)| serde_json::from_slice(&text).ok()))
    }
}
