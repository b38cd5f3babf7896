//! The local sandbox: a whole installation in one folder, with a fictitious world and keys to sign with.

mod care;
pub(crate) mod database;
mod demo;
mod dev;
mod folder;
mod journey;
mod keys;
mod mis;
mod referral;
mod signing;
mod welcome;

use std::io::Write;

pub use demo::demo;
pub use dev::dev;
pub use folder::Folder;
pub use medevents_demo::{Chart, world};
pub(crate) use signing::sign_with_visit;
pub use signing::{read_input, sign_file, signed_body};

/// Unlike `println!`, does not panic when the pipe is closed, as by `head`.
fn say(line: std::fmt::Arguments) {
    let _ = writeln!(std::io::stdout(), "{line}");
}
