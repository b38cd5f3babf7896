//! The time in which an entry holds, whatever its status says.

use serde::{Deserialize, Serialize};

use crate::base::time::{Moment, Timestamp};

/// Both ends belong to it, and either may be open.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Validity {
    pub start: Option<Moment>,
    pub end: Option<Moment>,
}

impl Validity {
    pub fn has(&self, at: Timestamp) -> bool {
        self.start.is_none_or(|start| start.0 <= at) && self.end.is_none_or(|end| at <= end.0)
    }

    pub fn is_open(&self) -> bool {
        self.start.is_none() && self.end.is_none()
    }
}
