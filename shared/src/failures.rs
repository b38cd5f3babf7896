//! Logs the failure of something that is done again and again: once, and not at every turn of an outage.

use anyhow::Result;

use crate::with_causes;

pub struct Failures {
    task: &'static str,
    is_failing: bool,
}

impl Failures {
    pub fn of(task: &'static str) -> Self {
        Self { task, is_failing: false }
    }

    pub fn note<T>(&mut self, result: Result<T>) -> Option<T> {
        match (&result, self.is_failing) {
            (Err(error), false) => {
                tracing::warn!("cannot {}; trying until it works: {}", self.task, with_causes(error))
            }
            (Ok(_), true) => tracing::info!("can {} again", self.task),
            _ => {}
        }
        self.is_failing = result.is_err();
        result.ok()
    }
}
