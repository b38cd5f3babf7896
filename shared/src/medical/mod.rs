//! What ЕСОЗ is: its resources, their operations and their rules.

pub mod access;
pub mod approval;
pub mod contents;
pub mod device_request;
pub mod records;
pub mod registry;
