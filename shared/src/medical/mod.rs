//! The domain of ЕСОЗ, Ukraine's eHealth system: its resources, their operations and their rules. Nothing here knows
//! SQL, Redis or the clock.

pub mod access;
pub mod approval;
pub mod care_plan;
mod changes;
pub mod composition;
mod contacts;
pub(crate) mod context;
mod declaration;
pub mod device_request;
pub mod encounter_package;
pub mod episode;
mod facts;
pub mod listings;
mod reader;
pub mod records;
pub mod registry;
pub(crate) mod schemas;
pub mod search;
pub mod service_request;
mod values;

use std::{collections::HashSet, sync::LazyLock};

pub use changes::{Changes, NewRecord};
pub use contacts::chosen_contact;
pub use declaration::{Body, Content, Declaration, Successor};
pub use facts::{AcceptedAt, Facts, Now};
pub use reader::{Found, Lookup, Reader, Source};
pub use values::{Concept, Period, Reference};

pub use crate::base::{
    shaped::{Request, Shaped},
    spelling,
};

/// Every operation that is accepted as a job. Admins' lists are in this order, so a new one goes last.
pub static OPERATIONS: &[&Declaration] = &[
    &device_request::CREATE,
    &device_request::MARK_IN_ERROR,
    &composition::MARK_IN_ERROR,
    &encounter_package::CANCEL,
    &approval::CREATE,
    &approval::RESEND,
    &approval::CANCEL,
    &episode::CREATE,
    &episode::UPDATE,
    &episode::CLOSE,
    &episode::CANCEL,
    &encounter_package::SUBMIT,
    &device_request::REVOKE,
    &device_request::COMPLETE,
    &device_request::RESEND,
];

pub fn kinds() -> Vec<&'static str> {
    OPERATIONS.iter().map(|operation| operation.kind).collect()
}

/// Whether any operation's request has a field of this name.
pub fn is_field_name(name: &str) -> bool {
    static NAMES: LazyLock<HashSet<&str>> = LazyLock::new(|| {
        let contents = OPERATIONS.iter().flat_map(|operation| [operation.content(), operation.unsigned_part()]);
        contents.flatten().flat_map(|content| (content.schema)().field_names()).chain(["signed_data"]).collect()
    });
    NAMES.contains(name)
}
