//! What an encounter's class and type allow, and what they ask for.

use anyhow::Result;

use super::Package;
use crate::members::Findings;
use crate::{
    base::refusal::{Check, Refusal, invalid, missing, quoting, require},
    episode::Episode,
    records::kind,
    registry::type_tables::{
        CLASSES_BY_EMPLOYEE, CLASSES_BY_EPISODE, CLASSES_BY_LEGAL_ENTITY, ENCOUNTERS_BY_CLASS, ENCOUNTERS_BY_EMPLOYEE,
    },
};

const ROOT: &str = "$.encounter";

pub fn check(package: &Package, episode: Option<Episode>, findings: &mut Findings) -> Result<()> {
    findings.note(fit(package, episode)?);
    findings.note(actions_fit_class(package));
    findings.note(hospitalization_fits(package));
    findings.note(division_is_own(package));
    findings.note(division_fits(package));
    findings.note(services_exist(package).and_then(|()| something_was_done(package)));
    Ok(())
}

fn fit(package: &Package, episode: Option<Episode>) -> Result<Check> {
    let (catalog, class, of_type) = (package.facts.catalog, package.class(), package.encounter_type());
    let (clinic, post) = (&package.legal_entity.kind, &package.performer.employee_type);
    // An imported episode may be of a type that the table does not know, or of none.
    let episode_type = episode.map(Episode::type_code).unwrap_or_default();
    let fits_episode = CLASSES_BY_EPISODE.row_has(catalog, &episode_type, class)? != Some(false);
    let (about_class, about_type) = (("class.code", "class", class), ("type.coding[0].code", "type", of_type));
    let verdicts = [
        (CLASSES_BY_LEGAL_ENTITY.allows(catalog, clinic, class)?, about_class, "your legal entity type"),
        (fits_episode, about_class, "the episode type"),
        (CLASSES_BY_EMPLOYEE.allows(catalog, post, class)?, about_class, "your employee type"),
        (ENCOUNTERS_BY_CLASS.allows(catalog, class, of_type)?, about_type, "the encounter class"),
        (ENCOUNTERS_BY_EMPLOYEE.allows(catalog, post, of_type)?, about_type, "your employee type"),
    ];
    Ok(verdicts.into_iter().try_for_each(|(fits, (field, what, code), whom)| {
        require(fits, || {
            invalid(format!("{ROOT}.{field}"), quoting!("Encounter {what} {code} is forbidden for {whom}"))
        })
    }))
}

fn not_allowed(field: &str, what: &str, code: &str) -> Refusal {
    invalid(format!("{ROOT}.{field}"), quoting!("{field} is not allowed for encounter {what} {code}"))
}

fn actions_fit_class(package: &Package) -> Check {
    let (encounter, class) = (&package.encounter, package.class());
    if class != "PHC" {
        return require(encounter.actions.is_none(), || not_allowed("actions", "class", class));
    }
    require(encounter.reasons.is_some(), || missing(ROOT, "reasons"))?;
    require(encounter.actions.is_some(), || missing(ROOT, "actions"))?;
    require(encounter.action_references.is_none(), || not_allowed("action_references", "class", class))
}

fn hospitalization_fits(package: &Package) -> Check {
    let (encounter, class) = (&package.encounter, package.class());
    if class != "INPATIENT" {
        return require(encounter.hospitalization.is_none(), || not_allowed("hospitalization", "class", class));
    }
    require(encounter.priority.is_some(), || missing(ROOT, "priority"))?;
    if package.encounter_type() != "discharge" {
        return Ok(());
    }
    let stay = encounter.hospitalization.as_ref().ok_or_else(|| missing(ROOT, "hospitalization"))?;
    let needed = [
        ("admit_source", &stay.admit_source),
        ("discharge_disposition", &stay.discharge_disposition),
        ("discharge_department", &stay.discharge_department),
    ];
    needed
        .iter()
        .try_for_each(|(field, given)| require(given.is_some(), || missing("$.encounter.hospitalization", field)))
}

fn division_is_own(package: &Package) -> Check {
    let Some(named) = &package.encounter.division else { return Ok(()) };
    let refuse = |message| invalid("$.encounter.division.identifier.value", message);
    let division = package.divisions.get(&named.id).ok_or_else(|| refuse("Division with such ID is not found"))?;
    require(division.is_open(package.facts.now.0), || refuse("Division is not active"))?;
    require(division.legal_entity_id == package.facts.actor.legal_entity_id, || {
        refuse("User is not allowed to create encouners for this division")
    })
}

fn division_fits(package: &Package) -> Check {
    let (is_given, of_type) = (package.encounter.division.is_some(), package.encounter_type());
    let is_needed = package.class() == "INPATIENT" && of_type != "patient_identity";
    require(is_given || !is_needed, || missing(ROOT, "division"))?;
    require(!(is_given && ["field", "home"].contains(&of_type)), || not_allowed("division", "type", of_type))
}

fn services_exist(package: &Package) -> Check {
    package.encounter.action_references.iter().flatten().enumerate().try_for_each(|(index, named)| {
        let refuse = |message| invalid(format!("{ROOT}.action_references[{index}].identifier.value"), message);
        package.usable_service(named.id).map_err(refuse)
    })
}

fn something_was_done(package: &Package) -> Check {
    let is_exempt = package.class() == "PHC" || ["concilium", "patient_identity"].contains(&package.encounter_type());
    let named = package.encounter.action_references.iter().flatten();
    let has_counselling = named.filter_map(|it| package.services.get(&it.id)).any(|service| service.is_counselling());
    let has_work =
        package.given.members.iter().any(|member| [kind::DIAGNOSTIC_REPORT, kind::PROCEDURE].contains(&member.kind));
    require(is_exempt || has_counselling || has_work, || {
        invalid(
            "$.encounter.action_references",
            "Encounter must have a counselling service in action_references, a diagnostic report or a procedure",
        )
    })
}
