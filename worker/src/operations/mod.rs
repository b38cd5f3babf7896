//! One module per operation. Each reads like its specification: named rules in order, then the changes.

mod approval;
mod composition;
mod create_device_request;
mod encounter_package;
mod mark_device_request;

use crate::Operation;

pub fn all() -> Vec<Operation> {
    vec![
        create_device_request::OPERATION,
        mark_device_request::OPERATION,
        composition::OPERATION,
        encounter_package::OPERATION,
        approval::create::OPERATION,
        approval::resend::OPERATION,
        approval::cancel::OPERATION,
    ]
}
