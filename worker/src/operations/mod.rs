//! One module per operation. Each reads like its specification: named rules in order, then the changes.

mod approval;
mod composition;
mod device_request;
mod encounter_package;

use crate::Operation;

pub fn all() -> Vec<Operation> {
    vec![
        device_request::create::OPERATION,
        device_request::mark_in_error::OPERATION,
        composition::mark_in_error::OPERATION,
        encounter_package::cancel::OPERATION,
        approval::create::OPERATION,
        approval::resend::OPERATION,
        approval::cancel::OPERATION,
    ]
}
