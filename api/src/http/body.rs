//! Reads a request's body within limits of size, time and total memory.

use std::{io, sync::Arc, time::Duration};

use axum::body::{Body, BodyDataStream, HttpBody};
use futures::StreamExt;
use medevents_medical::base::refusal::{Refusal, general, require};
use medevents_shared::settings::ApiSettings;
use tokio::{
    io::AsyncRead,
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{Instant, timeout, timeout_at},
};
use tokio_util::io::StreamReader;

/// A body larger than this needs one of `LARGE_AT_ONCE` permits, which bounds the memory that bodies take.
const LARGE_BYTES: usize = 256 << 10;
const LARGE_AT_ONCE: usize = 8;
const LONGEST_WAIT_FOR_PLACE: Duration = Duration::from_secs(5);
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

    async fn place_for_large(&self) -> Result<OwnedSemaphorePermit, Refusal> {
        let place = timeout(LONGEST_WAIT_FOR_PLACE, self.large.clone().acquire_owned()).await;
        let busy = || Refusal::new(503, "Too many large requests are being received. Try again later.");
        place.ok().and_then(Result::ok).ok_or_else(busy)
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

    /// Streams a body of any size. The time limit applies to each chunk, and not to the whole.
    pub fn into_reader(self, limits: &BodyLimits) -> impl AsyncRead + Unpin + use<> {
        let patience = limits.read_timeout;
        let chunks = futures::stream::try_unfold(self, move |mut upload| async move {
            let Some(unread) = &mut upload.unread else { return io::Result::Ok(None) };
            let chunk = timeout(patience, unread.next()).await?.transpose().map_err(io::Error::other)?;
            Ok(chunk.map(|chunk| (chunk, upload)))
        });
        StreamReader::new(Box::pin(chunks.fuse()))
    }

    pub async fn read(&mut self, limits: &BodyLimits) -> Result<Vec<u8>, Refusal> {
        let mut deadline = Instant::now() + limits.read_timeout;
        let too_slow = |_| {
            let seconds = limits.read_timeout.as_secs();
            Refusal::new(408, general!("The request body did not arrive within {seconds} seconds"))
        };
        let too_large = || Refusal::new(413, general!("The request body is larger than {} bytes", limits.max_bytes));
        require(self.declared_bytes <= limits.max_bytes as u64, too_large)?;
        let mut bytes = Vec::new();
        while let Some(unread) = &mut self.unread
            && let Some(chunk) = timeout_at(deadline, unread.next()).await.map_err(too_slow)?
        {
            let chunk = chunk.map_err(|_| Refusal::new(400, "The request body was cut short"))?;
            require(bytes.len() + chunk.len() <= limits.max_bytes, too_large)?;
            if bytes.len() + chunk.len() > LARGE_BYTES && self.place.is_none() {
                let asked = Instant::now();
                self.place = Some(limits.place_for_large().await?);
                // The wait for a permit does not count against the client.
                deadline += asked.elapsed();
            }
            bytes.extend_from_slice(&chunk);
        }
        self.unread = None;
        Ok(bytes)
    }
}

/// Drains the unread body. Closing on a client that is still sending would show it a broken pipe in place of our
/// answer.
impl Drop for Upload {
    fn drop(&mut self) {
        if let Some(mut unread) = self.unread.take() {
            tokio::spawn(timeout(DISCARD_TIME, async move { while let Some(Ok(_)) = unread.next().await {} }));
        }
    }
}
