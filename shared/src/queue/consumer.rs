//! The apalis worker, wrapped so that it starts jobs at once and outlives any trouble with Redis.

use std::{
    sync::Arc,
    task::{Context, Poll},
    time::Duration,
};

use anyhow::Result;
use apalis::prelude::*;
use apalis_redis::{Config, RedisStorage};
use futures::{FutureExt, Stream, StreamExt, future::BoxFuture};
use tokio::time::{MissedTickBehavior, interval, sleep, timeout};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::Queue;
use crate::with_causes;

/// Must be safe to drop at any point, and must not panic: apalis drops its handlers on any Redis error.
pub type Handler = Arc<dyn Fn(Uuid) -> BoxFuture<'static, ()> + Send + Sync>;

const HEARTBEAT: Duration = Duration::from_secs(1);
const MISSED_HEARTBEATS: usize = 10;
/// How often the queue is polled anyway, in case the notice of a push was lost.
const TICK: Duration = Duration::from_millis(100);
const RECONNECT_PAUSE: Duration = Duration::from_millis(500);
/// apalis can hang while stopping.
const STOP_DEADLINE: Duration = Duration::from_secs(1);

impl Queue {
    /// Hands job ids to `handler`, `concurrency` at a time, until `stop`.
    pub async fn consume(&self, concurrency: usize, handler: Handler, stop: CancellationToken) {
        let mut reported = false;
        while !stop.is_cancelled() {
            // A new name each time, because apalis refuses a worker's name for a while after its last use.
            let name = Uuid::new_v4().simple().to_string();
            let (started, ended) =
                (tokio::time::Instant::now(), self.session(&name, concurrency, handler.clone(), &stop).await);
            // Should this fail too, the name's heartbeat runs out and another worker clears up.
            let _ = timeout(STOP_DEADLINE, self.leave(&name)).await;
            if let Err(error) = ended {
                if !reported || started.elapsed() > 10 * HEARTBEAT {
                    tracing::warn!("cannot take jobs from Redis; trying until it works: {}", with_causes(&error));
                }
                reported = true;
                stop.run_until_cancelled(sleep(RECONNECT_PAUSE)).await;
            }
        }
    }

    async fn session(&self, name: &str, concurrency: usize, handler: Handler, stop: &CancellationToken) -> Result<()> {
        let connecting = async { anyhow::Ok((self.connect().await?, self.subscribe("pushed").await?)) };
        let Some((connection, pushes)) = stop.run_until_cancelled(connecting).await.transpose()? else { return Ok(()) };
        let config = Config::default()
            .queue(&*self.name)
            // With a larger batch, fetched tasks would wait for a slot and hold up the heartbeat.
            .batch_size(concurrency)
            .heartbeat_interval(HEARTBEAT)
            .missed_heartbeats(MISSED_HEARTBEATS)
            .lock_tasks(false)
            .emit_events(false);
        let storage = RedisStorage::<String, _>::new(connection).with_config(config).poll_with_stream(wake_ups(pushes));
        // Always `Ok`: attempts and their timing are kept in PostgreSQL.
        let run = move |payload: String| {
            let job = payload.parse().ok().map(&*handler);
            async move {
                futures::future::OptionFuture::from(job).await;
                Ok::<_, BoxDynError>(())
            }
        };
        let worker = WorkerBuilder::new(name).backend(storage).concurrency(concurrency).catch_panic().build(run);
        let signal = stop.clone().cancelled_owned();
        // Boxed, or the compiler cannot prove that a future which holds this one is `Send`.
        let mut running = FutureExt::boxed(worker.run_until(signal.map(Ok::<_, std::io::Error>)));
        match stop.run_until_cancelled(&mut running).await {
            Some(ended) => Ok(ended?),
            None => Ok(timeout(STOP_DEADLINE, running).await.unwrap_or(Ok(()))?),
        }
    }
}

/// Left alone, an idle apalis worker fetches only on its heartbeat.
fn wake_ups(mut pushes: impl Stream + Unpin + Send) -> impl Stream<Item = ()> + Unpin + Send {
    let mut tick = interval(TICK);
    tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
    futures::stream::poll_fn(move |context: &mut Context| {
        let mut due = tick.poll_tick(context).is_ready();
        while let Poll::Ready(Some(_)) = pushes.poll_next_unpin(context) {
            due = true;
        }
        if !due {
            return Poll::Pending;
        }
        // apalis does not poll again by itself after an item, so without this the next tick would wake nobody.
        context.waker().wake_by_ref();
        Poll::Ready(Some(()))
    })
}
