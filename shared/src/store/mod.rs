//! Every statement that reads or writes what `medical` describes.

pub mod import;
pub mod services;
