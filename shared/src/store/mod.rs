//! Every statement that reads or writes what `medical` describes.

mod access;
pub(crate) mod approvals;
pub(crate) mod catalog;
pub(crate) mod device_requests;
pub mod directory;
pub(crate) mod entries;
pub mod expiry;
pub(crate) mod import;
pub mod listings;
pub mod reading;
pub(crate) mod records;
mod search;
pub(crate) mod services;
pub(crate) mod situation;
pub mod superseding;
pub(crate) mod verification;
pub mod writing;
