//! A device request: an order of medical devices for a patient.

pub mod complete;
pub mod create;
mod ending;
pub mod mark_in_error;
pub mod order;
pub mod resend;
pub mod revoke;
mod stored;
mod texts;

pub use stored::{DeviceRequest, notifications_are_on};
