//! The local sandbox: a whole installation in one folder, with a fictitious world and keys to sign with.

mod demo;
mod dev;
mod folder;
mod mis;
mod signing;

pub use demo::demo;
pub use dev::dev;
pub use folder::Folder;
pub use medevents_shared::sandbox::{Chart, world};
pub use signing::{read_input, sign_file, signed_body};
