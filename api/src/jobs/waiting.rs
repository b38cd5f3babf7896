//! `Prefer: wait`: wakes the requests that wait for a job when any worker ends it.

use std::{collections::HashMap, pin::pin, sync::Arc, time::Duration};

use axum::http::HeaderMap;
use futures::StreamExt;
use medevents_shared::jobs::queue::Queue;
use parking_lot::{Mutex, MutexGuard};
use tokio::{sync::Notify, time::timeout};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::http::preference;

const LONGEST_WAIT_SECONDS: u64 = 30;
/// After this long without a notice we subscribe again, because a dead subscription looks just like a quiet one.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

/// Zero if none was asked for. A preference that cannot be read is ignored, as RFC 7240 says.
pub fn requested_wait(headers: &HeaderMap) -> Duration {
    let is_number = |value: &String| !value.is_empty() && value.bytes().all(|digit| digit.is_ascii_digit());
    let seconds = preference(headers, "wait").filter(is_number).map(|digits| digits.parse().unwrap_or(u64::MAX));
    Duration::from_secs(seconds.unwrap_or(0).min(LONGEST_WAIT_SECONDS))
}

#[derive(Default)]
pub struct Waiters(Mutex<HashMap<Uuid, Vec<Arc<Notify>>>>);

pub struct Waiter<'a> {
    waiters: &'a Waiters,
    job: Uuid,
    notify: Arc<Notify>,
}

impl Waiters {
    pub fn listening(queue: Queue, stop: CancellationToken) -> Arc<Self> {
        let waiters = Arc::<Self>::default();
        tokio::spawn(stop.run_until_cancelled_owned(waiters.clone().listen(queue)));
        waiters
    }

    async fn listen(self: Arc<Self>, queue: Queue) {
        loop {
            if let Ok(finished) = queue.finished_jobs().await {
                let mut finished = pin!(finished);
                while let Ok(Some(ids)) = timeout(LONGEST_SILENCE, finished.next()).await {
                    let waiting = self.locked();
                    ids.iter().filter_map(|id| waiting.get(id)).flatten().for_each(|notify| notify.notify_one());
                }
            }
            tokio::time::sleep(Duration::from_millis(250)).await;
        }
    }

    /// Call this before reading the job, or a job that ends between the read and this call would wake nobody.
    pub fn join(&self, job: Uuid) -> Waiter<'_> {
        let notify = Arc::new(Notify::new());
        self.locked().entry(job).or_default().push(notify.clone());
        Waiter { waiters: self, job, notify }
    }

    fn locked(&self) -> MutexGuard<'_, HashMap<Uuid, Vec<Arc<Notify>>>> {
        self.0.lock()
    }
}

impl Waiter<'_> {
    pub async fn notified(&self) {
        self.notify.notified().await;
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        let mut waiting = self.waiters.locked();
        let others = waiting.entry(self.job).or_default();
        others.retain(|other| !Arc::ptr_eq(other, &self.notify));
        if others.is_empty() {
            waiting.remove(&self.job);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_wait_counts_and_is_capped() {
        for (header, seconds) in [
            ("wait=5", 5),
            ("respond-async, Wait = \"7\", wait=9", 7),
            ("wait=600", 30),
            ("wait=-1", 0),
            ("return=minimal", 0),
            ("return=minimal; wait=5", 0),
            ("wait=5; unit=seconds", 5),
            (r#"note="a\", wait=9,", wait=4"#, 4),
            ("note=«текст», wait=3", 3),
            ("wait, wait=9", 0),
            ("wait=+5", 0),
            ("wait=9999999999999999999999999999999999999999", 30),
        ] {
            let headers = HeaderMap::from_iter([(
                "prefer".parse().unwrap(),
                axum::http::HeaderValue::from_bytes(header.as_bytes()).unwrap(),
            )]);
            assert_eq!(requested_wait(&headers), Duration::from_secs(seconds), "{header}");
        }
    }
}
