//! Best-effort notices between processes. Nobody waits for Redis here, and a lost notice costs only time.

use std::time::Duration;

use anyhow::Result;
use futures::{Stream, StreamExt};
use tokio::{sync::mpsc, time::timeout};
use uuid::Uuid;

use super::{CONNECT_TIMEOUT, Queue};
use crate::with_causes;

/// With more ids than this in Redis, a new job waits for its legal entity's turn in the next feed.
const SHORT_QUEUE: usize = 32;
const BATCH: usize = 256;

/// Sends job ids in the background, in batches.
#[derive(Clone)]
pub struct Signals(mpsc::Sender<Uuid>);

impl Signals {
    pub fn send(&self, job: Uuid) {
        let _ = self.0.try_send(job);
    }

    fn spawn<Sent: Future<Output = Result<usize>> + Send>(
        deliver: impl Fn(Vec<Uuid>) -> Sent + Send + 'static,
    ) -> Self {
        let (sender, mut receiver) = mpsc::channel(4 * BATCH);
        tokio::spawn(async move {
            let mut ids = Vec::new();
            while receiver.recv_many(&mut ids, BATCH).await > 0 {
                let pause = match deliver(std::mem::take(&mut ids)).await {
                    // Under load, this lets the next batch grow.
                    Ok(_) => Duration::from_millis(1),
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
    /// Hands newly accepted jobs to idle workers.
    pub fn accepted_signals(&self) -> Signals {
        let queue = self.clone();
        Signals::spawn(move |ids| {
            let queue = queue.clone();
            async move { queue.push(&ids, SHORT_QUEUE).await }
        })
    }

    /// Announces ended jobs to [`Queue::finished_jobs`] in every process.
    pub fn finished_signals(&self) -> Signals {
        let queue = self.clone();
        Signals::spawn(move |ids| {
            let queue = queue.clone();
            let ids: Vec<_> = ids.iter().map(Uuid::to_string).collect();
            async move { queue.command(redis::cmd("PUBLISH").arg(queue.key("finished")).arg(ids.join(" "))).await }
        })
    }

    /// The ids of jobs as they end, in any worker. The stream ends when its connection does.
    pub async fn finished_jobs(&self) -> Result<impl Stream<Item = Vec<Uuid>> + use<>> {
        let ids = |text: String| text.split(' ').filter_map(|id| id.parse().ok()).collect();
        Ok(self.subscribe("finished").await?.map(ids))
    }

    pub(super) async fn subscribe(&self, channel: &str) -> Result<impl Stream<Item = String> + Unpin + use<>> {
        // Outside the time-out below, which a few unresponsive sentinels would use up every time.
        let client = self.address.client().await?;
        let subscribed = async {
            let mut subscription = client.get_async_pubsub().await?;
            subscription.subscribe(self.key(channel)).await?;
            anyhow::Ok(subscription.into_on_message())
        };
        Ok(timeout(2 * CONNECT_TIMEOUT, subscribed).await??.map(|message| message.get_payload().unwrap_or_default()))
    }
}
