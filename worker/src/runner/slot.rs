//! A slot is the right to run one job. A job that must wait "steps aside": it gives up its slot so that another can
//! run, and takes a slot again when the wait is over.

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

use super::convoy::{Expected, Place};

/// The total memory that jobs may hold while they wait without a slot. Each is counted as at least `LEAST_PART` and at
/// most `GREATEST_PART`, so between 4 and 256 can wait at once.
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
    queueing: Expected,
}

impl WaitingRoom {
    pub fn new() -> Self {
        Self { bytes: Semaphore::new(ASIDE_BYTES), running: AtomicUsize::new(0), queueing: Expected::default() }
    }

    pub fn busy_slots(&self) -> usize {
        self.running.load(Ordering::Relaxed)
    }

    /// Whether any job waits for a slot.
    pub fn has_queue(&self) -> bool {
        self.queueing.has_any()
    }
}

/// An occupied slot. Dropping it lets the next job start.
pub struct Occupancy {
    _permit: OwnedSemaphorePermit,
    waiting_room: Arc<WaitingRoom>,
}

impl Drop for Occupancy {
    fn drop(&mut self) {
        self.waiting_room.running.fetch_sub(1, Ordering::Relaxed);
    }
}

pub struct Slot {
    slots: Arc<Semaphore>,
    waiting_room: Arc<WaitingRoom>,
    held: Option<Occupancy>,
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

    /// Gives up the slot while `wait` is pending. `weight` is the memory that the job holds meanwhile. Fails with
    /// `Crowded` if too many jobs are waiting, or if a job that runs alone would wait for long.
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

    /// Gives up the slot during `wait`, however many jobs are waiting. The caller must limit their number.
    pub async fn step_aside<T>(&mut self, wait: impl Future<Output = T>) -> T {
        self.leave();
        let outcome = wait.await;
        self.occupy().await;
        outcome
    }

    pub async fn occupy(&mut self) {
        if self.held.is_some() {
            return;
        }
        let _queueing = self.waiting_room.queueing.one_more();
        // The semaphore is never closed.
        if let Ok(permit) = self.slots.clone().acquire_owned().await {
            self.held = Some(Occupancy { _permit: permit, waiting_room: self.waiting_room.clone() });
            self.waiting_room.running.fetch_add(1, Ordering::Relaxed);
        }
    }

    /// Lets another task decide when the slot is left.
    pub fn hand_over(&mut self) -> Option<Occupancy> {
        self.held.take()
    }

    /// Asks the queue for the next job early, so that it is ready to start when this job leaves its slot.
    pub fn call_next(&mut self) {
        self.in_use = None;
    }

    pub fn leave(&mut self) {
        (self.held, self.in_use, self.place) = (None, None, None);
    }
}
