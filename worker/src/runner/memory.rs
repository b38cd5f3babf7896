//! Bounds the memory of a worker's jobs in bytes. A job asks for room before it loads or parses anything.

use std::sync::Arc;

use anyhow::Result;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::slot::{Crowded, Slot};

/// Small jobs have a budget of their own, so they never queue behind large ones.
const SMALL_JOB: usize = 2 << 20;
const SMALL_BUDGET: usize = 48 << 20;
/// A job that needs more than this gets all of it, and is the only large one.
const LARGE_BUDGET: usize = 96 << 20;
/// How many large jobs may wait for memory here. Any more are handed back, for a worker that has room for them.
const LARGE_JOBS_WAITING: usize = 4;

/// The job needs this many bytes, which are not free. It releases all its memory, waits for them, and starts again.
#[derive(Debug, thiserror::Error)]
#[error("the job needs {0} bytes of memory")]
pub struct NoRoom(pub usize);

pub struct Memory {
    small: Arc<Semaphore>,
    large: Arc<Semaphore>,
    large_waiting: Semaphore,
}

/// The memory that one job has reserved from the budgets.
pub struct Room<'a> {
    memory: &'a Memory,
    small: Option<OwnedSemaphorePermit>,
    large: Option<OwnedSemaphorePermit>,
    pub used: usize,
}

impl Memory {
    pub fn new() -> Self {
        let budget = |bytes| Arc::new(Semaphore::new(bytes));
        Self {
            small: budget(SMALL_BUDGET),
            large: budget(LARGE_BUDGET),
            large_waiting: Semaphore::new(LARGE_JOBS_WAITING),
        }
    }

    /// A job waits for room only while it has none, so no two can wait for each other.
    pub async fn reserve(&self, bytes: usize, slot: &mut Slot) -> Result<Room<'_>> {
        let mut room = self.empty_room();
        if room.grow_to(bytes) {
            return Ok(room);
        }
        if bytes <= SMALL_JOB {
            room.small = Some(slot.wait_aside(0, self.small.clone().acquire_many_owned(bytes as u32)).await??);
        } else {
            let _place = self.large_waiting.try_acquire().map_err(|_| Crowded)?;
            let wait = self.large.clone().acquire_many_owned(bytes.min(LARGE_BUDGET) as u32);
            room.large = Some(slot.step_aside(wait).await?);
        }
        Ok(room)
    }

    fn empty_room(&self) -> Room<'_> {
        Room { memory: self, small: None, large: None, used: 0 }
    }
}

impl Room<'_> {
    pub fn take(&mut self, bytes: usize) -> Result<(), NoRoom> {
        self.used += bytes;
        if self.grow_to(self.used) { Ok(()) } else { Err(NoRoom(self.used)) }
    }

    /// Whether the room now holds `total` bytes. Never waits.
    pub fn grow_to(&mut self, total: usize) -> bool {
        let held = |part: &Option<OwnedSemaphorePermit>| part.as_ref().map_or(0, OwnedSemaphorePermit::num_permits);
        let lacking = total.saturating_sub(held(&self.small) + held(&self.large));
        let (budget, part, wanted) = match total <= SMALL_JOB {
            true => (&self.memory.small, &mut self.small, lacking),
            false => {
                let wanted = lacking.min(LARGE_BUDGET - held(&self.large));
                (&self.memory.large, &mut self.large, wanted)
            }
        };
        if wanted == 0 {
            return true;
        }
        let Ok(more) = budget.clone().try_acquire_many_owned(wanted as u32) else { return false };
        match part {
            Some(earlier) => earlier.merge(more),
            None => *part = Some(more),
        }
        true
    }

    /// Gives back all but `total` bytes, before a wait.
    pub fn shrink_to(&mut self, total: usize) {
        let mut kept = total;
        for part in [&mut self.small, &mut self.large].into_iter().flatten() {
            drop(part.split(part.num_permits().saturating_sub(kept)));
            kept -= part.num_permits();
        }
    }

    pub fn is_large(&self) -> bool {
        self.used > SMALL_JOB
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_jobs_share_one_budget_and_leave_the_small_ones_theirs() {
        let memory = Memory::new();
        let [mut first, mut second, mut small] = [(); 3].map(|()| memory.empty_room());
        first.take(60 << 20).unwrap();
        assert_eq!(second.take(60 << 20).unwrap_err().0, 60 << 20);
        small.take(1 << 20).unwrap();
        first.shrink_to(40 << 20);
        assert!(second.grow_to(56 << 20) && !second.grow_to(57 << 20));
        drop(first);
        assert!(second.grow_to(60 << 20));
    }

    #[test]
    fn a_job_larger_than_the_budget_gets_it_only_when_no_other_has_any() {
        let memory = Memory::new();
        let [mut huge, mut other] = [(); 2].map(|()| memory.empty_room());
        other.take(3 << 20).unwrap();
        assert!(!huge.grow_to(500 << 20));
        drop(other);
        assert!(huge.grow_to(500 << 20) && huge.grow_to(900 << 20));
        assert!(!memory.empty_room().grow_to(3 << 20));
    }
}
