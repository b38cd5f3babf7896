//! Reads a request's body within limits of size, time and total memory.

use std::{sync::Arc, time::Duration};

use axum::body::{Body, BodyDataStream, HttpBody};
use futures::StreamExt;
use medevents_shared::{
    refusal::{Refusal, require},
    settings::ApiSettings,
};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};

/// Past this size a body needs one of the few places for large ones.
const LARGE_BYTES: usize = 256 << 10;
const LARGE_AT_ONCE: usize = 8;
const DISCARD_TIME: Duration = Duration::from_secs(5);

pub struct BodyLimits {
    max_bytes: usize,
    read_timeout: Duration,
    large: Arc<Semaphore>,
}

impl BodyLimits {
    pub fn new(settings: &ApiSettings) -> Self {
        Self {
            max_bytes: settings.max_body_bytes,
            read_timeout: settings.read_timeout,
            large: Arc::new(Semaphore::new(LARGE_AT_ONCE)),
        }
    }
}

pub struct Upload {
    unread: Option<BodyDataStream>,
    declared_bytes: u64,
    place: Option<OwnedSemaphorePermit>,
}

impl Upload {
    pub fn new(body: Body) -> Self {
        Self {
            declared_bytes: body.size_hint().lower(),
            unread: (!body.is_end_stream()).then(|| body.into_data_stream()),
            place: None,
        }
    }

    pub async fn read(&mut self, limits: &BodyLimits) -> Result<Vec<u8>, Refusal> {
        let too_slow = |_| {
            Refusal::new(
                408,
                format!("The request body did not arrive within {} seconds", limits.read_timeout.as_secs()),
            )
        };
        timeout(limits.read_timeout, self.collect(limits)).await.map_err(too_slow)?
    }

    async fn collect(&mut self, limits: &BodyLimits) -> Result<Vec<u8>, Refusal> {
        let too_large = || Refusal::new(413, format!("The request body is larger than {} bytes", limits.max_bytes));
        require(self.declared_bytes <= limits.max_bytes as u64, too_large)?;
        let mut bytes = Vec::new();
        while let Some(chunk) =
            futures::future::OptionFuture::from(self.unread.as_mut().map(StreamExt::next)).await.flatten()
        {
            let chunk = chunk.map_err(|_| Refusal::new(400, "The request body was cut short"))?;
            require(bytes.len() + chunk.len() <= limits.max_bytes, too_large)?;
            if bytes.len() + chunk.len() > LARGE_BYTES && self.place.is_none() {
                self.place = limits.large.clone().acquire_owned().await.ok();
            }
            bytes.extend_from_slice(&chunk);
        }
        self.unread = None;
        Ok(bytes)
    }
}

/// Closing on a client that is still sending would show it a broken pipe in place of our answer.
impl Drop for Upload {
    fn drop(&mut self) {
        if let Some(mut unread) = self.unread.take() {
            tokio::spawn(timeout(DISCARD_TIME, async move { while let Some(Ok(_)) = unread.next().await {} }));
        }
    }
}
