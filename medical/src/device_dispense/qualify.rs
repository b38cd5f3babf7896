//! Qualify device request: under which programs a pharmacy may dispense it, and which devices. It answers at once.

use serde_json::Value;
use uuid::Uuid;

use super::requested::{self, Requested};
use crate::{
    Facts, Lookup, Reader, Reference,
    base::{
        refusal::{Failure, conflict, require},
        schema::{list_of, reference},
        shaped::{Request, shaped},
    },
    legal_entity::may_dispense,
    listings::products,
    product::coverage::Participant,
    program::verdict,
    records::Status,
    registry::Actor,
    settings::RuleSettings,
};

pub use requested::not_found;

shaped! {
    pub struct Qualification(object) {
        location: Reference = reference(&["division"]),
        programs: Vec<Reference> = list_of(1, 100, reference(&["medical_program"])),
    }
}

/// What is checked before the request, and so its patient, is looked for.
pub fn admit(actor: &Actor, settings: &RuleSettings, body: &Value) -> Result<Qualification, Failure> {
    may_dispense(actor, settings)?;
    actor.check_employed()?;
    Qualification::checked(body)
}

/// A verdict for each program, unless the request cannot be dispensed under any.
pub async fn run(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    id: Uuid,
    asked: &Qualification,
) -> Result<Vec<Value>, Failure> {
    let requested = Requested::find(facts, reader, id).await?;
    require(requested.record.state() == Status::Active, not_found)?;
    requested.is_an_order()?;
    let program = requested.request().program();
    require(program.is_some(), || conflict("Device request without a program cannot be qualified"))?;
    requested.is_open(facts)?;
    requested::location(facts, reader, &asked.location, program).await?;

    let mut verdicts = Vec::new();
    for Reference { id, .. } in &asked.programs {
        let participants = requested.participants(facts, *id);
        let mut verdict = verdict(facts.catalog, *id, participants.as_ref().err());
        verdict["participants"] = shown(reader, &participants.unwrap_or_default()).await?.into();
        verdicts.push(verdict);
    }
    Ok(verdicts)
}

/// The catalog holds only what rules read, so the entries are read whole.
async fn shown(reader: &mut Reader<'_>, participants: &[Participant<'_>]) -> anyhow::Result<Vec<Value>> {
    let lookups = |it: &Participant| {
        [Lookup::Entry("program_device", it.terms.id), Lookup::Entry("device_definition", it.definition.id)]
    };
    let entries: Vec<Value> = reader.parsed(participants.iter().flat_map(lookups).collect()).await?;
    let pairs = participants.iter().zip(entries.as_chunks().0);
    Ok(pairs.map(|(it, [terms, definition])| products::participant(it.terms, terms, definition)).collect())
}
