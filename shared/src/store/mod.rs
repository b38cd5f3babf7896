//! Every statement that reads or writes what `medical` describes.

pub mod catalog;
pub mod dictionaries;
pub mod directory;
pub mod expiry;
pub mod import;
pub mod listings;
pub mod locating;
pub mod participants;
pub mod personal;
pub mod reading;
pub mod search;
pub mod trail;
pub mod writing;
