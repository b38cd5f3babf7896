//! What every check against a medical program has in common.

use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    base::{
        json::Coding,
        refusal::{Check, Refusal, invalid, require},
        spelling::is_among,
    },
    registry::{
        Catalog, Employee, MedicalProgram, Post, ProgramSettings,
        systems::{ICD10_AM, ICPC2, covers},
    },
};

pub const WRONG_ACTION: &str = "Medical program is not allowed for this action";

pub fn rejection(message: &'static str) -> Refusal {
    invalid("$.program.identifier.value", message)
}

pub fn active(catalog: &Catalog, id: Uuid) -> Result<&MedicalProgram, Refusal> {
    let program = catalog.programs.get(&id).ok_or_else(|| rejection("Medical program not found"))?;
    require(program.is_active, || rejection("Medical program is not active"))?;
    Ok(program)
}

/// An empty list allows everything.
pub fn allows(list: &[String], value: &str) -> bool {
    list.is_empty() || is_among(value, list)
}

/// Only a specialist's speciality matters.
pub fn check_speciality(employee: &Employee, allowed: &[String]) -> Check {
    require(
        !employee.works_as(Post::Specialist) || allowed.is_empty() || employee.has_main_speciality_in(allowed),
        || rejection("Employee speciality is not allowed for the medical program"),
    )
}

pub fn allows_one_of(settings: &ProgramSettings, diagnoses: &[Coding]) -> bool {
    let lists = [(ICD10_AM, &settings.conditions_icd10_am_allowed), (ICPC2, &settings.conditions_icpc2_allowed)];
    let is_listed = |coding| lists.iter().any(|(system, codes)| codes.iter().any(|code| covers(system, code, coding)));
    lists.iter().all(|(_, codes)| codes.is_empty()) || diagnoses.iter().any(is_listed)
}

/// `service` is the id of a service or of a group.
pub fn check_includes(catalog: &Catalog, program: Uuid, service: Uuid) -> Check {
    let mut rows = catalog.program_services.get(&program).into_iter().flatten();
    require(
        rows.any(|it| {
            it.is_active && it.request_allowed && [it.service_id, it.service_group_id].contains(&Some(service))
        }),
        || rejection("Service is not included in the program"),
    )
}

/// What PreQualify and Qualify answer for one program.
pub fn verdict(catalog: &Catalog, id: Uuid, rejection: Option<&Refusal>) -> Value {
    json!({
        "program_id": id,
        "program_name": catalog.programs.get(&id).map(|program| &program.name),
        "status": if rejection.is_some() { "INVALID" } else { "VALID" },
        "rejection_reason": rejection.map(Refusal::summary),
    })
}
