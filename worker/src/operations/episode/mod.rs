//! Operations on an episode.

pub mod cancel;
mod care_manager;
pub mod close;
pub mod create;
pub mod managing;
pub mod update;
