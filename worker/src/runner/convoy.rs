//! Jobs that run at the same time keep in step, so that they reach each statement together and share it.
//!
//! Left to themselves they drift apart, and a statement carries two or three jobs at several times the cost for each.

use tokio::sync::watch;

/// Counts the jobs that a shared statement should wait for.
#[derive(Clone, Default)]
pub struct Expected(watch::Sender<usize>);

/// Counts as one job in an `Expected`, until it is dropped.
pub struct Coming(Expected);

impl Expected {
    pub fn count(&self) -> watch::Receiver<usize> {
        self.0.subscribe()
    }

    pub fn has_any(&self) -> bool {
        *self.0.borrow() > 0
    }

    pub fn one_more(&self) -> Coming {
        // Wakes nobody: only a fall in the count can end a statement's wait.
        self.0.send_if_modified(|count| {
            *count += 1;
            false
        });
        Coming(self.clone())
    }
}

impl Drop for Coming {
    fn drop(&mut self) {
        self.0.0.send_modify(|count| *count -= 1);
    }
}

#[derive(Default)]
pub struct Convoy {
    pub at_reads: Expected,
    pub at_commit: Expected,
}

/// A job's place in the convoy. A job that is large, or waits for anything else, gives it up.
pub struct Place {
    _at_reads: Coming,
    pub at_commit: Coming,
}

impl Convoy {
    pub fn join(&self) -> Place {
        Place { _at_reads: self.at_reads.one_more(), at_commit: self.at_commit.one_more() }
    }
}
