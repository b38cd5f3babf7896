//! A dispense: devices that are handed over, by a pharmacy or at an encounter.

pub mod complete;
pub mod create;
mod ending;
pub(crate) mod handing_over;
pub mod mark_in_error;
pub mod qualify;
mod requested;
pub mod stop;
mod stored;
pub mod time_out;

pub use stored::{Detail, DeviceDispense};
