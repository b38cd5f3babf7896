//! Every statement about jobs and the outbox, and all that knows of Redis.
//!
//! A job is [accepted](accepting), becomes ready in its patient's [line](lines), is [offered](offering) in a batch
//! through the [queue], is [claimed](claims), and then either [ends](endings) in a [commit] or is
//! [given back](giving_back).

pub mod accepting;
pub mod admin;
pub mod claims;
pub mod commit;
pub mod content;
pub mod deadlines;
pub mod direct;
pub mod endings;
pub mod giving_back;
pub mod lines;
pub mod load;
pub mod offering;
pub mod outbox;
pub mod polling;
pub mod queue;
pub mod retention;
mod superseding;
pub mod workers;
