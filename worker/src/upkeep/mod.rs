//! Chores that every worker shares. Each is safe with any number of workers, and none needs a leader.

mod fairness;
mod feeder;
mod presence;
mod retention;

use std::time::Duration;

use anyhow::Result;
pub use feeder::{feed, tidy};
use medevents_shared::with_causes;
pub use presence::{Presence, leave};
pub use retention::delete_expired;

/// Logs a chore's failure once, not at every turn of an outage.
pub struct Failures {
    chore: &'static str,
    is_failing: bool,
}

impl Failures {
    pub fn of(chore: &'static str) -> Self {
        Self { chore, is_failing: false }
    }

    pub fn note<T>(&mut self, result: Result<T>) -> Option<T> {
        match (&result, self.is_failing) {
            (Err(error), false) => {
                tracing::warn!("cannot {}; trying until it works: {}", self.chore, with_causes(error))
            }
            (Ok(_), true) => tracing::info!("can {} again", self.chore),
            _ => {}
        }
        self.is_failing = result.is_err();
        result.ok()
    }
}

const SECOND: Duration = Duration::from_secs(1);
