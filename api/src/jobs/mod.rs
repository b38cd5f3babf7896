//! Jobs as a MIS meets them: accepted, shown and waited for.

mod backlog;
mod intake;
mod provocation;
mod view;
mod waiting;

pub use intake::{Accepted, Intake, NewJob};
pub use provocation::Provocation;
pub use view::{pending, show};
pub use waiting::{Waiters, requested_wait};
