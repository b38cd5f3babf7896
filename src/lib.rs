//! The `medevents` command. A library too, so that tests and the benchmark share its launcher and demo world.

pub mod cli;
mod failure;
mod listener;
pub mod migrations;
pub mod processes;
pub mod sandbox;
pub mod servers;
mod telemetry;
