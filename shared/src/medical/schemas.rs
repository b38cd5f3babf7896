//! The requests' schemas by themselves, for a program that checks JSON and needs no struct.

use std::sync::LazyLock;

use super::{
    Shaped,
    approval::{NewApproval, Verification},
    composition::CompositionInError,
    device_request::{DeviceRequestInError, NewDeviceRequest, Prequalification},
    encounter_package::EncounterPackageInError,
};
use crate::schema::Schema;

pub static CREATE: LazyLock<Schema> = LazyLock::new(NewDeviceRequest::schema);
pub static PREQUALIFY: LazyLock<Schema> = LazyLock::new(Prequalification::schema);
pub static DEVICE_REQUEST_IN_ERROR: LazyLock<Schema> = LazyLock::new(DeviceRequestInError::schema);
pub static COMPOSITION_IN_ERROR: LazyLock<Schema> = LazyLock::new(CompositionInError::schema);
pub static ENCOUNTER_PACKAGE: LazyLock<Schema> = LazyLock::new(EncounterPackageInError::schema);
pub static APPROVAL: LazyLock<Schema> = LazyLock::new(NewApproval::schema);
pub static VERIFICATION: LazyLock<Schema> = LazyLock::new(Verification::schema);
