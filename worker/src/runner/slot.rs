//! A slot is the right to run one job. A job that must wait steps aside, and another runs in its place.

use std::{
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering},
    },
    task::Poll,
    time::Duration,
};

use anyhow::Result;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, oneshot},
    time::timeout,
};

use super::convoy::Place;

/// The memory that jobs may keep while they stand aside. Each counts for a part between the two bounds.
const ASIDE_BYTES: usize = 24 << 20;
const LEAST_PART: usize = ASIDE_BYTES / 256;
const GREATEST_PART: usize = ASIDE_BYTES / 4;
const LONGEST_WAIT_ALONE: Duration = Duration::from_millis(20);

/// The job must wait, and this worker cannot keep it meanwhile. It goes back to PostgreSQL for a moment.
#[derive(Debug, thiserror::Error)]
#[error("the job cannot wait in this worker")]
pub struct Crowded;

/// What all the slots of a worker share, however their number changes.
pub struct WaitingRoom {
    bytes: Semaphore,
    running: AtomicUsize,
}

impl WaitingRoom {
    pub fn new() -> Self {
        Self { bytes: Semaphore::new(ASIDE_BYTES), running: AtomicUsize::new(0) }
    }

    pub fn busy_slots(&self) -> usize {
        self.running.load(Ordering::Relaxed)
    }
}

pub struct Slot {
    slots: Arc<Semaphore>,
    waiting_room: Arc<WaitingRoom>,
    held: Option<OwnedSemaphorePermit>,
    /// Dropping it tells the queue to hand over another job.
    in_use: Option<oneshot::Sender<()>>,
    pub place: Option<Place>,
    /// No other job may run beside this one, so none could use its slot.
    pub is_alone: bool,
}

impl Slot {
    /// Not yet occupied.
    pub fn new(slots: Arc<Semaphore>, waiting_room: Arc<WaitingRoom>, in_use: oneshot::Sender<()>) -> Self {
        Self { slots, waiting_room, held: None, in_use: Some(in_use), place: None, is_alone: false }
    }

    /// Keeps the slot if `wait` is over at once. `weight` is the memory that the job holds meanwhile.
    pub async fn wait_aside<T>(&mut self, weight: usize, wait: impl Future<Output = T>) -> Result<T> {
        let mut wait = pin!(wait);
        if let Poll::Ready(outcome) = futures::poll!(&mut wait) {
            return Ok(outcome);
        }
        if self.is_alone {
            return Ok(timeout(LONGEST_WAIT_ALONE, wait).await.map_err(|_| Crowded)?);
        }
        let (waiting_room, part) = (self.waiting_room.clone(), weight.clamp(LEAST_PART, GREATEST_PART));
        let _place = waiting_room.bytes.try_acquire_many(part as u32).map_err(|_| Crowded)?;
        Ok(self.step_aside(wait).await)
    }

    /// For a caller that itself limits how many wait.
    pub async fn step_aside<T>(&mut self, wait: impl Future<Output = T>) -> T {
        self.leave();
        let outcome = wait.await;
        self.occupy().await;
        outcome
    }

    pub async fn occupy(&mut self) {
        // The semaphore is never closed.
        if self.held.is_none()
            && let Ok(permit) = self.slots.clone().acquire_owned().await
        {
            self.held = Some(permit);
            self.waiting_room.running.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Has the queue hand over the next job now, so that it is at hand when this one leaves.
    pub fn call_next(&mut self) {
        self.in_use = None;
    }

    pub fn leave(&mut self) {
        self.waiting_room.running.fetch_sub(usize::from(self.held.take().is_some()), Ordering::Relaxed);
        (self.in_use, self.place) = (None, None);
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.leave();
    }
}
