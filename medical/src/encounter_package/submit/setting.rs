//! What an encounter's class and type allow, and what they ask for.

use anyhow::Result;

use super::{findings::Findings, submission::Submission};
use crate::{
    base::refusal::{Check, Refusal, invalid, missing, quoting, require},
    episode::Episode,
    records::kind,
    registry::type_tables::{
        CLASSES_BY_EMPLOYEE, CLASSES_BY_EPISODE, CLASSES_BY_LEGAL_ENTITY, ENCOUNTERS_BY_CLASS, ENCOUNTERS_BY_EMPLOYEE,
    },
};

const ROOT: &str = "$.encounter";

pub fn check(submission: &Submission, episode: Option<Episode>, findings: &mut Findings) -> Result<()> {
    findings.note(fit(submission, episode)?);
    findings.note(actions_fit_class(submission));
    findings.note(hospitalization_fits(submission));
    findings.note(division_is_own(submission));
    findings.note(division_fits(submission));
    findings.note(services_exist(submission).and_then(|()| something_was_done(submission)));
    Ok(())
}

fn fit(submission: &Submission, episode: Option<Episode>) -> Result<Check> {
    let (catalog, class, of_type) = (submission.facts.catalog, submission.class(), submission.encounter_type());
    let (clinic, post) = (&submission.given.legal_entity.kind, &submission.given.performer.employee_type);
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

fn actions_fit_class(submission: &Submission) -> Check {
    let (encounter, class) = (submission.encounter(), submission.class());
    if class != "PHC" {
        return require(encounter.actions.is_none(), || not_allowed("actions", "class", class));
    }
    require(encounter.reasons.is_some(), || missing(ROOT, "reasons"))?;
    require(encounter.actions.is_some(), || missing(ROOT, "actions"))?;
    require(encounter.action_references.is_none(), || not_allowed("action_references", "class", class))
}

fn hospitalization_fits(submission: &Submission) -> Check {
    let (encounter, class) = (submission.encounter(), submission.class());
    if class != "INPATIENT" {
        return require(encounter.hospitalization.is_none(), || not_allowed("hospitalization", "class", class));
    }
    require(encounter.priority.is_some(), || missing(ROOT, "priority"))?;
    if submission.encounter_type() != "discharge" {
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

fn division_is_own(submission: &Submission) -> Check {
    let Some(named) = &submission.encounter().division else { return Ok(()) };
    let refuse = |message| invalid("$.encounter.division.identifier.value", message);
    let division = submission.divisions.get(&named.id).ok_or_else(|| refuse("Division with such ID is not found"))?;
    require(division.is_open(submission.facts.now.0), || refuse("Division is not active"))?;
    require(division.legal_entity_id == submission.facts.actor.legal_entity_id, || {
        refuse("User is not allowed to create encouners for this division")
    })
}

fn division_fits(submission: &Submission) -> Check {
    let (is_given, of_type) = (submission.encounter().division.is_some(), submission.encounter_type());
    let is_needed = submission.class() == "INPATIENT" && of_type != "patient_identity";
    require(is_given || !is_needed, || missing(ROOT, "division"))?;
    require(!(is_given && ["field", "home"].contains(&of_type)), || not_allowed("division", "type", of_type))
}

fn services_exist(submission: &Submission) -> Check {
    submission.encounter().action_references.iter().flatten().enumerate().try_for_each(|(index, named)| {
        let refuse = |message| invalid(format!("{ROOT}.action_references[{index}].identifier.value"), message);
        submission.usable_service(named.id).map_err(refuse)
    })
}

fn something_was_done(submission: &Submission) -> Check {
    let is_exempt =
        submission.class() == "PHC" || ["concilium", "patient_identity"].contains(&submission.encounter_type());
    let named = submission.encounter().action_references.iter().flatten();
    let has_counselling =
        named.filter_map(|it| submission.services.get(&it.id)).any(|service| service.is_counselling());
    let has_work =
        submission.members.iter().any(|member| [kind::DIAGNOSTIC_REPORT, kind::PROCEDURE].contains(&member.kind));
    require(is_exempt || has_counselling || has_work, || {
        invalid(
            "$.encounter.action_references",
            "Encounter must have a counselling service in action_references, a diagnostic report or a procedure",
        )
    })
}
