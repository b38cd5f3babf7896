//! One module per page. An element with `data-live` and an id is kept up to date by the script.

pub mod access;
pub mod audit;
mod confirmation;
pub mod deliveries;
pub mod discard;
pub mod failures;
pub mod inbox;
pub mod job;
pub mod jobs;
pub mod overview;
pub mod retry;
pub mod workers;
