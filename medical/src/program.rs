//! What every check against a medical program has in common.

use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    base::{
        json::Coding,
        refusal::{Check, Refusal, general, invalid, require},
        spelling::is_among,
    },
    registry::{
        Catalog, Employee, MedicalProgram, Post, ProgramService, ProgramSettings,
        systems::{ICD10_AM, ICPC2, covers},
    },
};

pub const WRONG_ACTION: &str = "Medical program is not allowed for this action";

pub fn rejection(message: &'static str) -> Refusal {
    invalid("$.program.identifier.value", message)
}

/// A program's refusal as a 422, whatever its own status.
pub fn as_rejection(refusal: Refusal) -> Refusal {
    if refusal.status() == 422 {
        refusal
    } else {
        invalid("$.program.identifier.value", general!("{}", refusal.summary()))
    }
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

pub const NOT_INCLUDED: &str = "Service is not included in the program";

/// The program's active rows for the service or the group with this id.
pub fn rows_for(catalog: &Catalog, program: Uuid, service: Uuid) -> impl Iterator<Item = &ProgramService> {
    let rows = catalog.program_services.get(&program).into_iter().flatten();
    rows.filter(move |it| it.is_active && [it.service_id, it.service_group_id].contains(&Some(service)))
}

pub fn check_includes(catalog: &Catalog, program: Uuid, service: Uuid) -> Check {
    require(rows_for(catalog, program, service).any(|it| it.request_allowed), || rejection(NOT_INCLUDED))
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

/// What PreQualify answers.
pub struct Verdicts {
    pub by_program: Vec<Value>,
    /// How the patient would be told, if they can be.
    pub method: Option<Value>,
}
