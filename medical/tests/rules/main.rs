//! Every operation's rules, against a world in memory.

#![expect(clippy::disallowed_methods, reason = "the tests tell the rules the time")]

#[macro_use]
#[path = "../fixtures/mod.rs"]
mod fixtures;
mod support;

mod activity;
mod approval;
mod care_plan;
mod composition;
mod demo;
mod device_dispense;
mod device_request;
mod encounter_package;
mod episode;
mod results;
mod service_request;
