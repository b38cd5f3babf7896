//! A service request, as rules read it.

use uuid::Uuid;

use crate::{
    AcceptedAt, Facts, Now, Reader, Reference,
    base::{
        json::Shapes,
        refusal::{Failure, general, invalid, require},
        time::{Timestamp, parse_period_end},
    },
    records::{Key, Record, Status, key_of},
    registry::Service,
};

/// The service or the group that the reference at `path` names exists, is active, and may be requested.
pub async fn check_requestable(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    path: &str,
    named: &Reference,
) -> Result<(), Failure> {
    let (noun, found) = if named.kind == "service_group" {
        ("Service group", facts.catalog.service_groups.get(&named.id).map(|it| (it.is_active, it.request_allowed)))
    } else {
        (
            "Service",
            reader.entry::<Service>(named.id).await?.map(|it| (it.is_offered(facts.accepted.0), it.request_allowed)),
        )
    };
    let refuse = |message| invalid(format!("{path}.identifier.value"), message);
    let (is_active, is_allowed) = found.ok_or_else(|| refuse(general!("{noun} with such ID is not found")))?;
    require(is_active, || refuse(general!("{noun} should be active")))?;
    Ok(require(is_allowed, || refuse(general!("Request is not allowed for the {}", noun.to_lowercase())))?)
}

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
