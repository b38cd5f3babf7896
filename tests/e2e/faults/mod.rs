//! Nothing lost, nothing twice: processes and servers fail, and input is hostile to the limits.

pub mod asking;
pub mod audit;
mod backlog;
mod bad_input;
mod bad_jobs;
mod commits;
mod database;
mod footprint;
mod limits;
mod lines;
pub mod mis;
mod privacy;
mod proxy;
mod queue;
mod races;
mod random;
mod retention;
mod revocation;
pub mod rig;
mod rigged;
mod servers;
pub mod services;
mod stalls;
mod throttling;
mod workers;

use std::{fmt::Debug, str::FromStr};

fn is_long_form() -> bool {
    std::env::var_os("FAULTS_LONG").is_some()
}

fn sized<T>(short: T, long: T) -> T {
    if is_long_form() { long } else { short }
}

/// The environment variable `name`, or else `default`.
fn chosen<T: FromStr<Err: Debug>>(name: &str, default: T) -> T {
    std::env::var(name).map_or(default, |value| value.parse().expect(name))
}
