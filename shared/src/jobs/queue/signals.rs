//! Best-effort notices between processes. Nobody waits for Redis here, and a lost notice costs only time.

use std::time::Duration;

use anyhow::Result;
use futures::{Stream, StreamExt};
use redis::pipe;
use tokio::{sync::mpsc, time::timeout};
use uuid::Uuid;

use super::{Batch, CONNECT_TIMEOUT, List, Queue};
use crate::with_causes;

const IDS_AT_ONCE: usize = 256;

/// Sends job ids in the background, many at a time.
#[derive(Clone)]
pub struct Signals(mpsc::Sender<Uuid>);

impl Signals {
    pub fn send(&self, job: Uuid) {
        let _ = self.0.try_send(job);
    }

    fn spawn<Sent>(queue: &Queue, deliver: fn(Queue, Vec<Uuid>) -> Sent) -> Self
    where
        Sent: Future<Output = Result<()>> + Send + 'static,
    {
        let ((sender, mut receiver), queue) = (mpsc::channel(4 * IDS_AT_ONCE), queue.clone());
        tokio::spawn(async move {
            let mut ids = Vec::new();
            while receiver.recv_many(&mut ids, IDS_AT_ONCE).await > 0 {
                let pause = match deliver(queue.clone(), std::mem::take(&mut ids)).await {
                    // Under load, this lets more ids gather.
                    Ok(()) => Duration::from_millis(1),
                    Err(error) => {
                        tracing::debug!("a notice did not reach Redis: {}", with_causes(&error));
                        Duration::from_millis(200)
                    }
                };
                tokio::time::sleep(pause).await;
            }
        });
        Self(sender)
    }
}

impl Queue {
    /// Hands newly accepted jobs straight to a worker, unless batches are waiting. They then wait for their legal
    /// entity's turn.
    pub fn accepted_signals(&self) -> Signals {
        Signals::spawn(self, |queue, jobs| async move {
            let (waiting,): (usize,) = queue.send(pipe().llen(queue.key_of(List::Shared))).await?;
            if waiting == 0 { queue.push(List::Shared, &[Batch { jobs, is_suspect: false }]).await } else { Ok(()) }
        })
    }

    /// Announces ended jobs to [`Queue::finished_jobs`] in every process.
    pub fn finished_signals(&self) -> Signals {
        Signals::spawn(self, |queue, jobs| async move {
            queue.send(pipe().publish(queue.key("finished"), serde_json::to_string(&jobs)?).ignore()).await
        })
    }

    /// The ids of jobs as they end, in any worker. The stream ends when its connection does.
    pub async fn finished_jobs(&self) -> Result<impl Stream<Item = Vec<Uuid>> + use<>> {
        // Outside the time-out below, which a few unresponsive sentinels would use up every time.
        let client = self.address.client().await?;
        let subscribed = async {
            let mut subscription = client.get_async_pubsub().await?;
            subscription.subscribe(self.key("finished")).await?;
            anyhow::Ok(subscription.into_on_message())
        };
        let messages = timeout(2 * CONNECT_TIMEOUT, subscribed).await??;
        Ok(messages.map(|message| serde_json::from_slice(message.get_payload_bytes()).unwrap_or_default()))
    }
}
