//! A stored service request, as rules read it.

use uuid::Uuid;

use super::requestable::GROUP;
use crate::{
    AcceptedAt, Now,
    base::{
        json::Shapes,
        spelling::{is_among, same_word},
        time::{Timestamp, parse_period_end},
    },
    records::{Key, Record, Status, key_of},
    registry::Catalog,
};

/// Says how far the work under a program has come: the request's stage.
pub const STAGE: &str = "program_processing_status";
pub const USED_BY: [&str; 3] = ["used_by_legal_entity", "used_by_employee", "used_by_division"];
/// The categories of the requests that a stay in hospital answers, whatever its services.
pub const STAYS: [&str; 2] = ["hospitalization", "transfer_of_care"];

#[derive(Clone, Copy)]
pub struct ServiceRequest<'a>(pub &'a Record);

impl<'a> ServiceRequest<'a> {
    /// An imported one may be `in_progress`, which means active and in use.
    pub fn is_active(self) -> bool {
        matches!(self.0.state(), Status::Active | Status::InProgress)
    }

    /// Only a request with a program has one.
    pub fn stage(self) -> Option<Status> {
        match Status::of_record(self.0.data[STAGE].text()) {
            Status::Other if self.0.state() == Status::InProgress => self.program().and(Some(Status::InProgress)),
            Status::Other => self.program().and(Some(Status::New)),
            stage => Some(stage),
        }
    }

    pub fn program(self) -> Option<Uuid> {
        self.0.data["program"].ref_id()
    }

    pub fn requisition(self) -> &'a str {
        self.0.data["requisition"].text()
    }

    pub fn requester_legal_entity(self) -> Option<Uuid> {
        self.0.data["requester_legal_entity"].ref_id()
    }

    pub fn performer(self) -> Option<Uuid> {
        self.0.data["performer"].ref_id()
    }

    pub fn used_by(self) -> Option<Uuid> {
        self.0.data["used_by_legal_entity"].ref_id()
    }

    /// Whether no other legal entity uses it, or is its performer.
    pub fn is_free_for(self, legal_entity: Uuid) -> bool {
        [self.used_by(), self.performer()].into_iter().flatten().all(|other| other == legal_entity)
    }

    /// It is active, or work on it had begun when it was recalled.
    pub fn may_be_answered(self) -> bool {
        self.is_active() || (self.stage() == Some(Status::InProgress) && !self.0.is_in_error())
    }

    /// Whether the approvals made from it still hold.
    pub(crate) fn is_open(self, now: Now) -> bool {
        self.is_active() && self.expires_at().is_none_or(|end| now.0 <= end)
    }

    pub fn has_expired(self, accepted: AcceptedAt) -> bool {
        self.expires_at().is_some_and(|end| end < accepted.0)
    }

    pub fn expires_at(self) -> Option<Timestamp> {
        parse_period_end(self.0.data["expiration_date"].text())
    }

    pub fn category(self) -> &'a str {
        self.0.data["category"].code()
    }

    pub fn is_for_a_stay(self) -> bool {
        is_among(self.category(), &STAYS)
    }

    pub fn is_for_a_group(self) -> bool {
        same_word(self.0.data["code"].ref_type(), GROUP)
    }

    /// Whether this is its service, or in its group. One that was imported with neither admits any.
    pub fn asks_for(self, catalog: &Catalog, service: Uuid) -> bool {
        let is_in = |group| catalog.service_groups.get(&group).is_some_and(|it| it.service_ids.contains(&service));
        self.0.service().is_none_or(|own| own == service || is_in(own))
    }

    pub fn counts_minutes(self) -> bool {
        same_word(self.0.data["quantity"]["code"].text(), "MINUTE")
    }

    /// The value of `quantity` or of `remaining_quantity`.
    pub fn amount(self, field: &str) -> Option<i64> {
        self.0.data[field]["value"].as_f64().map(|value| value as i64)
    }

    pub fn permitted_records(self) -> impl Iterator<Item = Key> {
        self.0.data["permitted_resources"].items().iter().filter_map(key_of)
    }
}
