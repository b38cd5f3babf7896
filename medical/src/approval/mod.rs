//! A patient's consent for an employee or a legal entity to read or change records.

pub mod cancel;
mod codes;
pub mod create;
mod finding;
mod model;
mod preconditions;
mod request;
pub mod resend;
mod showing;
mod verify;

pub use finding::{StoredApproval, all, find, find_visible, in_force, readable, replaced_by};

pub use model::{Approval, ApprovalChange, ApprovalStatus, Code, Creator};
pub use request::{AccessLevel, NewApproval, Verification};
pub use showing::withhold_groups;
pub use verify::verify;

pub const NOT_FOUND: &str = "Approval with such id is not found";
