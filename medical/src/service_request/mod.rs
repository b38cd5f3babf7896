//! A service request, as rules read it.

use uuid::Uuid;

use crate::{
    AcceptedAt, Now,
    base::{
        json::Shapes,
        time::{Timestamp, parse_period_end},
    },
    records::{Key, Record, Status, key_of},
};

#[derive(Clone, Copy)]
pub struct ServiceRequest<'a>(pub &'a Record);

impl ServiceRequest<'_> {
    pub fn has_expired(self, accepted: AcceptedAt) -> bool {
        self.expired_before(accepted.0)
    }

    pub fn used_by(self) -> Option<Uuid> {
        self.0.data["used_by_legal_entity"].ref_id()
    }

    /// Whether an encounter may name it as its incoming referral: it is active, or work on it has begun.
    pub fn may_be_answered(self) -> bool {
        let under_program = Status::of_record(self.0.data["program_processing_status"].text());
        matches!(self.0.state(), Status::Active | Status::InProgress)
            || (under_program == Status::InProgress && !self.0.is_in_error())
    }

    /// Whether the approvals made from it still hold.
    pub(crate) fn is_open(self, now: Now) -> bool {
        matches!(self.0.state(), Status::Active | Status::InProgress) && !self.expired_before(now.0)
    }

    fn expired_before(self, instant: Timestamp) -> bool {
        parse_period_end(self.0.data["expiration_date"].text()).is_some_and(|end| end < instant)
    }

    pub fn permitted_records(self) -> impl Iterator<Item = Key> {
        self.0.data["permitted_resources"].items().iter().filter_map(key_of)
    }
}
