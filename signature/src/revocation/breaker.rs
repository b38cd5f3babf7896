//! Keeps a source that is down from being asked once for every signature.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use hashlink::LruCache;
use tokio::time::Instant;

use super::Trouble;

/// For this long a failure stands for every request to the same address.
const DOWN_FOR: Duration = Duration::from_secs(1);
/// After this long without a request, nothing is known of a source again.
const UP_FOR: Duration = Duration::from_secs(10);
const ADDRESSES: usize = 1024;

/// The outer error means that the source is down, and the inner one that it refused this one request.
pub type Reply = Result<Result<Vec<u8>, Trouble>, Trouble>;

/// When an address was last asked, and whether it was up. Locked for as long as a request is finding that out.
type Health = Arc<tokio::sync::Mutex<Option<(Instant, Result<(), Trouble>)>>>;

pub struct Breaker(Mutex<LruCache<String, Health>>);

impl Breaker {
    pub fn new() -> Self {
        Self(Mutex::new(LruCache::new(ADDRESSES)))
    }

    /// While the source is not known to be up, one request goes to it and the others wait for what that one learns.
    pub async fn pass(&self, url: &str, request: impl Future<Output = Reply>) -> Reply {
        let health = self.health(url);
        let last = health.lock().await;
        let finding_out = match &*last {
            Some((at, Err(trouble))) if at.elapsed() < DOWN_FOR => return Err(trouble.clone()),
            Some((at, Ok(()))) if at.elapsed() < UP_FOR => {
                drop(last);
                None
            }
            _ => Some(last),
        };
        let reply = request.await;
        // If it is locked by now, the request that holds it will know better.
        if let Some(mut last) = finding_out.or_else(|| health.try_lock().ok()) {
            *last = Some((Instant::now(), reply.as_ref().map(drop).map_err(Trouble::clone)));
        }
        reply
    }

    fn health(&self, url: &str) -> Health {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let health = known.get(url).cloned().unwrap_or_default();
        known.insert(url.to_owned(), health.clone());
        health
    }
}
