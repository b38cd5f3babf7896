//! Operations on a device request.

pub mod create;
pub mod mark_in_error;
mod new_record;
