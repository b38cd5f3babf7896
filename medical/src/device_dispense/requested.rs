//! The device request that a pharmacy dispenses, and the rules on it that Qualify, Create and Complete share.

use uuid::Uuid;

use super::handing_over;
use crate::{
    Changes, Facts, Reader, Reference,
    access::is_hidden_from_performer,
    activity::Basis,
    base::{
        refusal::{Check, Failure, Refusal, conflict, invalid, require},
        spelling::same_word,
        time::{Timestamp, day_of},
    },
    device_request::DeviceRequest,
    legal_entity::NOT_ALLOWED,
    product::coverage::Participant,
    program,
    records::{Record, Status, kind},
    registry::Division,
};

pub const OTHER_PROGRAM: &str = "Program in dispense doesn't match the one in device request";
const ENTRY: &str = "$.based_on.identifier.value";

pub struct Requested {
    pub record: Record,
    basis: Basis,
    /// All of the request's, whoever made them.
    dispenses: Vec<Record>,
}

pub fn not_found() -> Refusal {
    invalid(ENTRY, "Device request not found")
}

impl Requested {
    pub async fn find(facts: Facts<'_>, reader: &mut Reader<'_>, id: Uuid) -> Result<Self, Failure> {
        let record = reader.record((kind::DEVICE_REQUEST, id)).await?.ok_or_else(not_found)?;
        require(!is_hidden_from_performer(facts, reader, &record).await?, not_found)?;
        require(DeviceRequest(&record).may_be_performed_by(facts.actor.legal_entity_id), || conflict(NOT_ALLOWED))?;
        let dispenses = reader.based_on(&[kind::DEVICE_DISPENSE], record.key()).await?;
        Ok(Self { basis: Basis::of(reader, &record).await?, record, dispenses })
    }

    pub fn request(&self) -> DeviceRequest<'_> {
        DeviceRequest(&self.record)
    }

    pub fn left(&self) -> Option<i64> {
        handing_over::left(self.request(), &self.dispenses)
    }

    pub fn is_active(&self) -> Check {
        require(self.record.state() == Status::Active, || conflict("Device request is not active"))
    }

    pub fn is_an_order(&self) -> Check {
        require(self.request().is_an_order(), || conflict("Only device request with intent = 'order' can be dispensed"))
    }

    /// It has not expired, its plan goes on, and nobody else is dispensing it.
    pub fn is_open(&self, facts: Facts) -> Check {
        require(!self.request().has_expired(facts.accepted), || conflict("Device request is expired for dispense"))?;
        self.is_still_planned(facts)?;
        handing_over::check_is_free(facts, self.record.key(), &self.dispenses, ENTRY)
    }

    pub fn is_still_planned(&self, facts: Facts) -> Check {
        self.basis.goes_on(facts, "Invalid Activity status", "Invalid Care plan status")
    }

    /// The devices that the program pays for, or why it pays for none.
    pub fn participants<'a>(&self, facts: Facts<'a>, id: Uuid) -> Result<Vec<Participant<'a>>, Refusal> {
        let program = program::active(facts.catalog, id)?;
        require(self.request().program() == Some(id), || program::rejection(OTHER_PROGRAM))?;
        require(same_word(&program.kind, "DEVICE"), || program::rejection("Invalid program type"))?;
        self.request().demand().participants(facts, id)
    }

    pub fn may_be_handed_over(&self, facts: Facts, at: Timestamp) -> Check {
        require(self.request().may_be_dispensed_on(day_of(at)) && facts.accepted.has_reached(at), || {
            invalid("$.when_handed_over", "Invalid dispense period")
        })
    }

    pub fn fill(&self, facts: Facts, changes: &mut Changes, dispense: Uuid, quantity: i64) {
        handing_over::note(
            facts,
            changes,
            (dispense, quantity),
            (self.request(), &self.dispenses),
            self.basis.activity.as_ref(),
        );
    }
}

/// The division at which a request under this program would be dispensed.
pub async fn location(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    named: &Reference,
    program: Option<Uuid>,
) -> Result<Division, Failure> {
    let division: Division = reader.entry(named.id).await?.ok_or_else(|| conflict("Division not found"))?;
    require(division.is_open(facts.now.0), || conflict("Division is not active"))?;
    require(division.legal_entity_id == facts.actor.legal_entity_id, || {
        conflict("Division does not belong to user's legal entity")
    })?;
    let is_waived = program
        .and_then(|id| facts.catalog.programs.get(&id))
        .is_some_and(|it| it.settings.skip_dispense_division_dls_verify);
    require(division.dls_verified || is_waived || !facts.settings.dispenses.needs_licence, || {
        conflict("Division is not verified in DLS")
    })?;
    Ok(division)
}
