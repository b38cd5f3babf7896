//! Operations on a device request.

pub mod complete;
pub mod create;
mod ending;
pub mod mark_in_error;
mod new_record;
pub mod resend;
pub mod revoke;
mod texts;
