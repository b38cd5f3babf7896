//! A service request, as rules read it.

use super::{
    AcceptedAt,
    records::{Key, Record, key_of},
};
use crate::{json::Shapes, time::parse_period_end};

#[derive(Clone, Copy)]
pub struct ServiceRequest<'a>(pub &'a Record);

impl ServiceRequest<'_> {
    pub fn has_expired(self, accepted: AcceptedAt) -> bool {
        parse_period_end(self.0.data["expiration_date"].text()).is_some_and(|end| end < accepted.0)
    }

    pub fn permitted_records(self) -> impl Iterator<Item = Key> {
        self.0.data["permitted_resources"].items().iter().filter_map(key_of)
    }
}
