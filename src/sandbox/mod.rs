//! The local sandbox: a whole installation in one folder, with a fictitious world and keys to sign with.

mod chart;
mod demo;
mod dev;
mod folder;
mod mis;
mod signing;
pub mod world;

pub use chart::Chart;
pub use demo::demo;
pub use dev::dev;
pub use folder::Folder;
pub use signing::{read_input, sign_file, signed_body};
