//! Whether the token's legal entity may write medical records. Operations word the refusal differently.

use crate::{
    Facts,
    base::{
        refusal::{Check, Refusal, conflict, require},
        spelling::is_among,
    },
    registry::{Actor, LegalEntity},
    settings::RuleSettings,
};

pub const NOT_ALLOWED: &str = "Action is not allowed for the legal entity";
pub const NOT_ACTIVE: &str = "client_id refers to legal entity that is not active";
pub const WRONG_TYPE: &str =
    "client_id refers to legal entity with type that is not allowed to create medical events transactions";

pub fn active_legal_entity<'a>(facts: Facts<'a>) -> Result<&'a LegalEntity, Refusal> {
    let active = facts.actor.legal_entity.as_ref().filter(|entity| entity.is_active(facts.now.0));
    active.ok_or_else(|| conflict(NOT_ACTIVE))
}

/// The user's legal entity, if it is active and of a type that may create episodes and submit packages.
pub fn may_make_records<'a>(facts: Facts<'a>) -> Result<&'a LegalEntity, Refusal> {
    let entity = active_legal_entity(facts)?;
    require(is_among(&entity.kind, &facts.settings.transacting_legal_entity_types), || conflict(WRONG_TYPE))?;
    Ok(entity)
}

/// As [`may_make_records`], for the three types that keep care plans.
pub fn may_make_care_plans(facts: Facts) -> Check {
    let entity = active_legal_entity(facts)?;
    require(is_among(&entity.kind, &["MSP", "PRIMARY_CARE", "OUTPATIENT"]), || conflict(WRONG_TYPE))
}

/// As [`may_make_records`], in the words of the operations that end a plan or an activity.
pub fn may_end_planned_care(facts: Facts, if_of_other_type: &'static str) -> Check {
    active_legal_entity(facts).map_err(|_| conflict("Legal entity must be ACTIVE"))?;
    require(may_make_records(facts).is_ok(), || conflict(if_of_other_type))
}

/// It needs no patient, because Qualify begins with it before the patient is known.
pub fn may_dispense(actor: &Actor, settings: &RuleSettings) -> Check {
    let entity = actor.legal_entity.as_ref().filter(|it| is_among(&it.kind, &settings.dispenses.legal_entity_types));
    let entity = entity.ok_or_else(|| conflict("Invalid LegalEntity type"))?;
    require(entity.is_active(actor.at), || conflict(NOT_ACTIVE))
}

pub fn may_serve_requests(facts: Facts) -> Check {
    require(may_make_records(facts).is_ok(), || conflict(NOT_ALLOWED))
}

pub fn may_issue_requests(facts: Facts) -> Check {
    require(may_make_records(facts).is_ok_and(|entity| entity.nhs_verified), || conflict(NOT_ALLOWED))
}
