//! A service request, as rules read it.

use super::{
    AcceptedAt, Now,
    records::{Key, Record, Status, key_of},
};
use crate::{
    json::Shapes,
    time::{Instant, parse_period_end},
};

#[derive(Clone, Copy)]
pub struct ServiceRequest<'a>(pub &'a Record);

impl ServiceRequest<'_> {
    pub fn has_expired(self, accepted: AcceptedAt) -> bool {
        self.expired_before(accepted.0)
    }

    /// Whether the approvals made from it still hold.
    pub(crate) fn is_open(self, now: Now) -> bool {
        matches!(self.0.state(), Status::Active | Status::InProgress) && !self.expired_before(now.0)
    }

    fn expired_before(self, instant: Instant) -> bool {
        parse_period_end(self.0.data["expiration_date"].text()).is_some_and(|end| end < instant)
    }

    pub fn permitted_records(self) -> impl Iterator<Item = Key> {
        self.0.data["permitted_resources"].items().iter().filter_map(key_of)
    }
}
