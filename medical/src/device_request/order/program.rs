//! Validation group 11: the medical program.

use uuid::Uuid;

use super::Order;
use crate::{
    base::{
        refusal::{Check, conflict, require},
        spelling::same_word,
    },
    program::{self, WRONG_ACTION, allows, rejection},
    registry::{Post, ProgramSettings},
};

pub fn check(order: &Order, id: Uuid) -> Check {
    let (program, demand) = (program::active(order.catalog(), id)?, order.request.demand());
    let settings = &program.settings;
    require(same_word(&program.kind, "DEVICE"), || conflict("Invalid program type"))?;
    require(program.request_allowed, || rejection(WRONG_ACTION))?;
    code_type(order, settings)?;
    demand.participants(order.facts, id)?;
    require(settings.request_max_period_day.zip(demand.days()).is_none_or(|(most, days)| days <= most.into()), || {
        rejection("Occurrence period exceeds the maximum for the medical program")
    })?;
    require(!settings.care_plan_required || order.request.based_on.is_some(), || {
        rejection("Care plan is required for the medical program")
    })?;
    if !settings.skip_employee_validation {
        employee(order, settings)?;
    }
    let primary = order.encounter().map(|encounter| encounter.primary_diagnoses()).unwrap_or_default();
    require(program::allows_one_of(settings, &primary), || {
        rejection("Encounter diagnosis is not allowed for the medical program")
    })?;
    require(settings.skip_treatment_period || !order.has_overlap, || {
        rejection("Patient already has a device request for this code in this period")
    })
}

fn code_type(order: &Order, settings: &ProgramSettings) -> Check {
    let used = if order.request.code_reference.is_none() { "CLASSIFICATION_TYPE" } else { "DEVICE_DEFINITION" };
    require(allows(&settings.device_request_allowed_code_types, used), || {
        rejection("Code type is not allowed for the medical program")
    })
}

fn employee(order: &Order, settings: &ProgramSettings) -> Check {
    let Some(requester) = order.requester() else { return Ok(()) };
    require(allows(&settings.employee_types_to_create_request, &requester.employee_type), || {
        rejection("Employee type is not allowed for the medical program")
    })?;
    let specialities = settings.speciality_types_request_allowed.as_ref().filter(|list| !list.is_empty());
    program::check_speciality(requester, specialities.unwrap_or(&settings.speciality_types_allowed))?;

    let declarations = || order.facts.patient.active_declarations(order.facts.now.0);
    let with_doctor = settings.skip_request_employee_declaration_verify
        || declarations().any(|declaration| declaration.employee_id == requester.id);
    let with_clinic = settings.skip_request_legal_entity_declaration_verify
        || declarations().any(|declaration| declaration.legal_entity_id == requester.legal_entity_id);
    require(!requester.works_as(Post::Doctor) || (with_doctor && with_clinic), || {
        rejection("Active declaration with the patient is required for the medical program")
    })
}
