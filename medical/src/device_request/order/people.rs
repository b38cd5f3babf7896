//! Validates the patient, the requester (group 1) and the performer (group 14).

use super::Order;
use crate::{
    base::refusal::{Check, Failure, conflict, invalid, require},
    legal_entity::NOT_ACTIVE,
    registry::Patient,
};

pub fn check_patient(patient: &Patient, has_program: bool) -> Check {
    patient.check_active()?;
    patient.check_verified()?;
    require(!(has_program && patient.person.preperson), || conflict("Forbidden to create device request for preperson"))
}

pub fn requester(order: &Order) -> Result<(), Failure> {
    require(!order.facts.actor.legal_entity_has_closed(), || conflict(NOT_ACTIVE))?;
    let refuse = |message| invalid("$.requester.identifier.value", message);
    let employee =
        order.requester().ok_or_else(|| refuse("User is not allowed to create device request for the requester"))?;
    require(employee.is_employed(order.facts.now.0), || refuse("Employee is not active"))?;
    require(employee.legal_entity_id == order.facts.actor.legal_entity_id, || {
        refuse("Employee does not belong to legal entity from token")
    })?;

    let allowed = &order.facts.settings.device_requests.assistive_specialities;
    let is_restricted = !allowed.is_empty()
        && order.request.product().is_listed_in(order.catalog(), "assistive_devices")? == Some(true);
    Ok(require(!is_restricted || employee.has_main_speciality_in(allowed), || {
        refuse("Requester speciality is not allowed for assistive devices")
    })?)
}

pub fn performer(order: &Order) -> Check {
    if order.request.performer.is_none() {
        return Ok(());
    }
    let refuse = |message| invalid("$.performer.identifier.value", message);
    let legal_entity = order.performer.as_ref().ok_or_else(|| refuse("LegalEntity with such ID is not found"))?;
    require(legal_entity.is_active(order.facts.now.0), || refuse("Legal entity is not active"))
}
