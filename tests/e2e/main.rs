//! End-to-end tests: the real binary as separate processes, on real PostgreSQL and Redis.

#[macro_use]
#[path = "../../medical/tests/fixtures/mod.rs"]
mod fixtures;
mod support;

mod admin;
mod approvals;
mod care;
mod composition;
mod create_device_request;
mod encounter_package;
mod end_device_request;
mod episodes;
mod faults;
mod import;
mod integration;
mod journey;
mod layout;
mod mark_device_request;
mod mix;
mod outside;
mod party_checks;
mod privacy;
mod reads;
mod referrals;
mod secrecy;
mod signatures;
mod submit_package;
mod upgrade;
