//! The domain of ЕСОЗ, Ukraine's eHealth system: its resources, their operations and their rules. Nothing here knows
//! SQL, Redis or the clock.

pub mod access;
pub mod activity;
pub mod approval;
pub mod base;
pub mod care_plan;
mod changes;
pub mod composition;
mod contacts;
pub mod context;
mod deadlines;
pub mod device_dispense;
pub mod device_request;
pub mod diagnostic_report;
pub mod encounter_package;
pub mod episode;
mod facts;
pub mod finding;
mod legal_entity;
pub mod listings;
mod members;
mod names;
mod new_id;
pub mod numbers;
mod operation;
pub mod patient_summary;
pub mod procedure;
pub mod product;
mod program;
mod reader;
pub mod records;
pub mod registry;
pub mod rule_context;
pub mod search;
pub mod service_request;
pub mod settings;
mod sms_limits;
pub mod specimen;
mod values;

use std::{
    collections::{BTreeSet, HashSet},
    sync::LazyLock,
};

pub use changes::{Changes, NewRecord};
pub use contacts::chosen_contact;
pub use deadlines::on_deadline;
pub use facts::{AcceptedAt, Facts, Now};
pub use operation::{Body, Content, Operation, Successor};
pub use program::Verdicts;
pub use reader::{Found, Lookup, Reader, Source};
pub use values::{ClosedPeriod, Concept, GivenPeriod, InformWith, Period, Reference};

/// Every operation that is accepted as a job. Admins' lists are in this order, so a new one goes last.
pub static OPERATIONS: &[&Operation] = &[
    &device_request::create::OPERATION,
    &device_request::mark_in_error::OPERATION,
    &composition::mark_in_error::OPERATION,
    &encounter_package::cancel::OPERATION,
    &approval::create::OPERATION,
    &approval::resend::OPERATION,
    &approval::cancel::OPERATION,
    &episode::create::OPERATION,
    &episode::update::OPERATION,
    &episode::close::OPERATION,
    &episode::cancel::OPERATION,
    &encounter_package::submit::OPERATION,
    &device_request::revoke::OPERATION,
    &device_request::complete::OPERATION,
    &device_request::resend::OPERATION,
    &care_plan::create::OPERATION,
    &care_plan::cancel::OPERATION,
    &care_plan::complete::OPERATION,
    &activity::create::OPERATION,
    &activity::cancel::OPERATION,
    &activity::complete::OPERATION,
    &device_dispense::create::OPERATION,
    &device_dispense::complete::OPERATION,
    &device_dispense::stop::OPERATION,
    &device_dispense::mark_in_error::OPERATION,
    &composition::submit::OPERATION,
    &composition::resend::OPERATION,
    &service_request::create::OPERATION,
    &service_request::ending::RECALL,
    &service_request::ending::CANCEL,
    &service_request::resend::OPERATION,
    &service_request::using::USE,
    &service_request::using::PROCESS,
    &service_request::using::RELEASE,
    &service_request::complete::OPERATION,
    &diagnostic_report::submit::OPERATION,
    &diagnostic_report::cancel::OPERATION,
    &procedure::create::OPERATION,
    &procedure::cancel::OPERATION,
    &specimen::create::OPERATION,
    &specimen::handling::PROCESS,
    &specimen::handling::REJECT,
    &specimen::handling::INVALIDATE,
    &specimen::cancel::OPERATION,
];

pub fn kinds() -> Vec<&'static str> {
    OPERATIONS.iter().map(|operation| operation.kind).collect()
}

/// The dictionaries that any operation needs.
pub fn dictionaries() -> BTreeSet<&'static str> {
    OPERATIONS.iter().flat_map(|operation| (operation.dictionaries)()).collect()
}

/// Whether any operation's request has a field of this name.
pub fn is_field_name(name: &str) -> bool {
    static NAMES: LazyLock<HashSet<&str>> = LazyLock::new(|| {
        let contents = OPERATIONS.iter().flat_map(|operation| [operation.content(), operation.unsigned_part()]);
        contents.flatten().flat_map(|content| (content.schema)().field_names()).chain(["signed_data"]).collect()
    });
    NAMES.contains(name)
}
