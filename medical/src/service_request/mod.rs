//! A service request, or referral: its operations, and the record as rules read it.

pub mod complete;
pub mod create;
pub mod ending;
pub(crate) mod expiry;
pub mod order;
pub mod qualify;
mod referral;
mod requestable;
pub mod resend;
mod stored;
pub mod using;

pub use referral::absent;
pub(crate) use referral::{Answer, Referral, answered_by, services_of, take_back};
pub use requestable::check_requestable;
pub use stored::ServiceRequest;
