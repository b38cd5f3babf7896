//! Approvals.

mod create;

use crate::fixtures::new_approval::*;
