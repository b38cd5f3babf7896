//! Jobs as a MIS meets them: accepted, shown and waited for.

mod backlog;
mod intake;
mod sandbox_header;
mod view;
mod waiting;

pub use backlog::Backlog;
pub use intake::{Accepted, Intake};
pub use sandbox_header::SandboxHeader;
pub use view::{pending, show};
pub use waiting::{Waiters, requested_wait};
