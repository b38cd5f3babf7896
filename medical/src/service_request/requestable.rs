//! What may be requested, and under which programs.

use uuid::Uuid;

use crate::{
    Facts, Reader, Reference,
    base::{
        refusal::{Failure, Refusal, conflict, general, invalid, require},
        spelling::same_word,
    },
    program::{self, NOT_INCLUDED, rejection},
    registry::{Catalog, MedicalProgram, Service},
};

pub const GROUP: &str = "service_group";

/// The service or the group that the reference at `path` names exists, is active, and may be requested. `None` for a group.
pub async fn check_requestable(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    path: &str,
    named: &Reference,
) -> Result<Option<Service>, Failure> {
    let service = if named.kind == GROUP { None } else { reader.entry::<Service>(named.id).await? };
    let (noun, found) = match named.kind == GROUP {
        true => {
            ("Service group", facts.catalog.service_groups.get(&named.id).map(|it| (it.is_active, it.request_allowed)))
        }
        false => ("Service", service.as_ref().map(|it| (it.is_offered(facts.accepted.0), it.request_allowed))),
    };
    let refuse = |message| invalid(format!("{path}.identifier.value"), message);
    let (is_active, is_allowed) = found.ok_or_else(|| refuse(general!("{noun} with such ID is not found")))?;
    require(is_active, || refuse(general!("{noun} should be active")))?;
    require(is_allowed, || refuse(general!("Request is not allowed for the {}", noun.to_lowercase())))?;
    Ok(service)
}

/// The program, if it covers the service or the group with this id.
pub fn covering(catalog: &Catalog, id: Uuid, service: Option<Uuid>) -> Result<&MedicalProgram, Refusal> {
    let found = program::active(catalog, id).map_err(|_| rejection("Program not found"))?;
    require(same_word(&found.kind, "SERVICE"), || conflict("Invalid program type"))?;
    let rows = Vec::from_iter(service.into_iter().flat_map(|service| program::rows_for(catalog, id, service)));
    require(!rows.is_empty(), || rejection(NOT_INCLUDED))?;
    require(rows.iter().any(|row| row.request_allowed), || {
        rejection("Service request is not allowed for this service in this program")
    })?;
    Ok(found)
}
