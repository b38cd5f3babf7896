//! Validation group 11: the medical program.

use uuid::Uuid;

use super::{
    Order,
    device::{NO_SUCH_UNIT, whole_packages},
};
use crate::{
    base::{
        refusal::{Check, Refusal, conflict, invalid, require},
        spelling::{is_among, same_word},
        time::day_of,
    },
    registry::{Post, ProgramDevice, ProgramSettings, systems::covers},
};

pub fn check(order: &Order, id: Uuid) -> Check {
    let program = order.catalog().programs.get(&id).ok_or_else(|| reject("Medical program not found"))?;
    let settings = &program.settings;
    require(program.is_active, || reject("Medical program is not active"))?;
    require(same_word(&program.kind, "DEVICE"), || conflict("Invalid program type"))?;
    require(program.request_allowed, || reject("Medical program is not allowed for this action"))?;
    code_type(order, settings)?;
    participants(order, id)?;
    require(settings.request_max_period_day.is_none_or(|most| days(order) <= most.into()), || {
        reject("Occurrence period exceeds the maximum for the medical program")
    })?;
    require(!settings.care_plan_required || order.request.based_on.is_some(), || {
        reject("Care plan is required for the medical program")
    })?;
    if !settings.skip_employee_validation {
        employee(order, settings)?;
    }
    diagnosis(order, settings)?;
    require(settings.skip_treatment_period || !order.has_overlap, || {
        reject("Patient already has a device request for this code in this period")
    })
}

fn reject(message: &'static str) -> Refusal {
    invalid("$.program.identifier.value", message)
}

fn allows(list: &[String], value: &str) -> bool {
    list.is_empty() || is_among(value, list)
}

fn days(order: &Order) -> i64 {
    let period = &order.request.occurrence_period;
    (day_of(period.end) - day_of(period.start)).num_days().max(1)
}

fn code_type(order: &Order, settings: &ProgramSettings) -> Check {
    let used = if order.request.code_reference.is_none() { "CLASSIFICATION_TYPE" } else { "DEVICE_DEFINITION" };
    require(allows(&settings.device_request_allowed_code_types, used), || {
        reject("Code type is not allowed for the medical program")
    })
}

fn participants(order: &Order, program: Uuid) -> Check {
    let (catalog, today) = (order.catalog(), order.facts.accepted.day());
    let daily = order.amount() as f64 / days(order) as f64;
    let applies = |device: &&ProgramDevice| {
        let is_current = device.start_date.day() <= today && device.end_date.is_none_or(|end| today <= end.day());
        device.is_active && is_current && device.max_daily_count.is_none_or(|most| daily <= most)
    };
    let devices: Vec<_> = catalog.program_devices.get(&program).into_iter().flatten().filter(applies).collect();
    require(!devices.is_empty(), || reject("No appropriate participants found for this medical program"))?;

    let mut definitions: Vec<_> =
        devices.iter().filter_map(|device| catalog.definitions.get(&device.device_definition_id)).collect();
    definitions.retain(|definition| definition.is_active && order.is_in_unit_of(definition));
    require(!definitions.is_empty(), || reject(NO_SUCH_UNIT))?;
    definitions.retain(|definition| order.asks_for(definition));
    require(!definitions.is_empty(), || {
        reject(
            "Not found any active device definition with classification type that match with code from device request",
        )
    })?;
    whole_packages(order, &definitions, || {
        reject(
            "The quantity in the Device Request must be divisible to packaging_count of at least one related Device Definition",
        )
    })
}

fn employee(order: &Order, settings: &ProgramSettings) -> Check {
    let Some(requester) = order.requester() else { return Ok(()) };
    require(allows(&settings.employee_types_to_create_request, &requester.employee_type), || {
        reject("Employee type is not allowed for the medical program")
    })?;

    let specialities = settings.speciality_types_request_allowed.as_ref().filter(|list| !list.is_empty());
    let specialities = specialities.unwrap_or(&settings.speciality_types_allowed);
    require(
        !requester.works_as(Post::Specialist)
            || specialities.is_empty()
            || requester.has_main_speciality_in(specialities),
        || reject("Employee speciality is not allowed for the medical program"),
    )?;

    let declarations = || order.facts.patient.active_declarations(order.facts.now.0);
    let with_doctor = settings.skip_request_employee_declaration_verify
        || declarations().any(|declaration| declaration.employee_id == requester.id);
    let with_clinic = settings.skip_request_legal_entity_declaration_verify
        || declarations().any(|declaration| declaration.legal_entity_id == requester.legal_entity_id);
    require(!requester.works_as(Post::Doctor) || (with_doctor && with_clinic), || {
        reject("Active declaration with the patient is required for the medical program")
    })
}

fn diagnosis(order: &Order, settings: &ProgramSettings) -> Check {
    let lists = [
        ("eHealth/ICD10_AM/condition_codes", &settings.conditions_icd10_am_allowed),
        ("eHealth/ICPC2/condition_codes", &settings.conditions_icpc2_allowed),
    ];
    let primary = order.encounter().map(|encounter| encounter.primary_diagnoses()).unwrap_or_default();
    let is_allowed = primary
        .iter()
        .any(|coding| lists.iter().any(|(system, codes)| codes.iter().any(|code| covers(system, code, coding))));
    require(is_allowed || lists.iter().all(|(_, codes)| codes.is_empty()), || {
        reject("Encounter diagnosis is not allowed for the medical program")
    })
}
