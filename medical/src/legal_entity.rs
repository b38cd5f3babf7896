//! Whether the token's legal entity may write medical records. Operations word the refusal differently.

use crate::{
    Facts,
    base::{
        refusal::{Check, Refusal, conflict, require},
        spelling::is_among,
    },
    registry::LegalEntity,
};

pub const NOT_ALLOWED: &str = "Action is not allowed for the legal entity";

pub fn active_legal_entity<'a>(facts: Facts<'a>) -> Result<&'a LegalEntity, Refusal> {
    let active = facts.actor.legal_entity.as_ref().filter(|entity| entity.is_active(facts.now.0));
    active.ok_or_else(|| conflict("client_id refers to legal entity that is not active"))
}

/// The user's legal entity, if it is active and of a type that may create episodes and submit packages.
pub fn may_make_records<'a>(facts: Facts<'a>) -> Result<&'a LegalEntity, Refusal> {
    let entity = active_legal_entity(facts)?;
    require(is_among(&entity.kind, &facts.settings.transacting_legal_entity_types), || {
        conflict("client_id refers to legal entity with type that is not allowed to create medical events transactions")
    })?;
    Ok(entity)
}

pub fn may_resend_device_request(facts: Facts) -> Check {
    require(may_make_records(facts).is_ok(), || conflict(NOT_ALLOWED))
}

pub fn may_end_device_request(facts: Facts) -> Check {
    require(may_make_records(facts).is_ok_and(|entity| entity.nhs_verified), || conflict(NOT_ALLOWED))
}
