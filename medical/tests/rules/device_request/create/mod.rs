//! Create Device request.

mod hidden;
mod parameters;
mod program;
mod quantity;
mod rules;

use crate::fixtures::new_order::*;
