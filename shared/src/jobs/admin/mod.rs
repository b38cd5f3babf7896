//! What admins see of jobs and deliveries, and do to them, as methods of [`crate::admin::Admin`].

mod control;
mod deliveries;
mod discard;
mod discard_deliveries;
mod filter;
pub mod history;
mod job;
mod listing;
mod obstacles;
mod retry;
mod search;
pub mod status;

pub use deliveries::Delivery;
pub use discard::Discarded;
pub use discard_deliveries::DeliveryFilter;
pub use filter::FILTER_STATES;
pub use filter::{Filter, STATES};
pub use job::{Attempt, JobDetail, Payload};
pub use listing::Failures;
pub use listing::{FAILURES_GROUPED, FailureGroup, JobSummary};
pub use obstacles::Obstacle;
pub use retry::{LeftOut, Retried};
