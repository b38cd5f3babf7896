//! Keeps a source that is down from being asked once for every signature.

use std::{sync::Arc, time::Duration};

use hashlink::LruCache;
use parking_lot::Mutex;
use tokio::time::Instant;

use super::Trouble;

/// For this long after a failure, every request to the same address fails at once with the same error.
const DOWN_FOR: Duration = Duration::from_secs(1);
const ADDRESSES: usize = 1024;

/// The outer error means that the source is down, and the inner one that it refused this one request.
pub type Reply = Result<Result<Vec<u8>, Trouble>, Trouble>;

/// When and why an address last failed, unless it has answered since. Locked while a request finds out if it is back.
type Health = Arc<tokio::sync::Mutex<Option<(Instant, Trouble)>>>;

pub struct Breaker(Mutex<LruCache<String, Health>>);

impl Breaker {
    pub fn new() -> Self {
        Self(Mutex::new(LruCache::new(ADDRESSES)))
    }

    /// After a failure, one request at a time goes to the source, and the others wait for what that one learns.
    pub async fn pass(&self, url: &str, request: impl Future<Output = Reply>) -> Reply {
        let health = self.health(url);
        let last = health.lock().await;
        let finding_out = match &*last {
            Some((at, trouble)) if at.elapsed() < DOWN_FOR => return Err(trouble.clone()),
            Some(_) => Some(last),
            None => {
                drop(last);
                None
            }
        };
        let reply = request.await;
        // If another request holds the lock, it is testing the source and will record a newer result.
        if let Some(mut last) = finding_out.or_else(|| health.try_lock().ok()) {
            *last = reply.as_ref().err().map(|trouble| (Instant::now(), trouble.clone()));
        }
        reply
    }

    fn health(&self, url: &str) -> Health {
        let mut known = self.0.lock();
        let health = known.get(url).cloned().unwrap_or_default();
        known.insert(url.to_owned(), health.clone());
        health
    }
}
