//! The records that are submitted in a package, its members. A report, a procedure or a specimen may also be submitted alone,
//! and is then checked and stored by the same code.

pub mod alone;
pub mod answers;
pub mod cancelling;
pub mod checks;
pub mod codings;
mod findings;
mod member;
pub mod new_records;
mod observations;
mod recency;
mod references;
mod services;
pub mod shapes;
pub mod size;
mod source;
mod specimens;
mod submission;
mod values;

pub use findings::{Findings, at_most_one_of};
pub use member::{CODED_FIELDS, Member, MemberRequirements, ORIGIN_EPISODE, Origin};
pub use recency::Recency;
pub use services::LABORATORY;
pub use submission::{Given, Submission, Target, dispenses_on_requests, employees_in};
