//! HTTP itself: connections, request parts and the ЕСОЗ envelope.

mod body;
mod call;
mod envelope;
mod head_clock;
mod headers;
mod observe;
mod paging;
mod prefer;
mod query;
mod server;

pub use body::BodyLimits;
pub use call::{Call, RouteName};
pub use envelope::{Answer, Rejection, Reply, unavailable};
pub use observe::observe;
pub use paging::{PAGE_LIMIT, Paging};
pub use prefer::preference;
pub use query::{KnownParameters, Query};
pub use server::serve;
