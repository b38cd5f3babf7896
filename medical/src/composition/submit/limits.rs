//! The rules that a type and category's configuration sets.

use super::request::NewComposition;
use crate::{
    Facts, Reader,
    base::{
        json::Shapes,
        refusal::{Failure, Refusal, general, invalid, not_in_enum, quoting, require},
        spelling::is_among,
        time::{Timestamp, day_of},
    },
    composition::configured::*,
    encounter_package::Encounter,
    registry::{AllowedValues, Identity, Term},
};

pub const CONDITIONS: &str = "eHealth/composition_additional_condition_admission";
pub const LETTERS: &str = "eHealth/composition_additional_condition_admission_letter_designations";

pub async fn check(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    configured: Configured<'_>,
    composition: &NewComposition,
    encounter: Encounter<'_>,
) -> Result<(), Failure> {
    require(configured.has_any(), || {
        let Configured { category, type_code, .. } = configured;
        invalid("$.category", quoting!("Category {category} is not allowed for type {type_code}"))
    })?;
    is_signed_in_time(configured, composition)?;
    suits_patient(facts, reader, configured, composition.date).await?;
    suits_encounter(configured, encounter, composition.date)?;
    admissions_are_allowed(configured, composition)
}

fn days_between(earlier: Timestamp, later: Timestamp) -> i64 {
    (day_of(later) - day_of(earlier)).num_days()
}

fn forbidden_for(entry: &str, what: &str) -> Refusal {
    invalid(entry, general!("Forbidden to create composition for this {what}"))
}

fn is_signed_in_time(configured: Configured, composition: &NewComposition) -> Result<(), Failure> {
    let Some(term) = configured.get::<Term>(SIGN_TERM)? else { return Ok(()) };
    for (index, event) in composition.event.iter().flatten().enumerate() {
        require(term.has(days_between(composition.date, event.period.start)), || {
            let (min, max) = term.worded();
            let message = general!("Difference between start date and sign date must be from {min} to {max} days");
            invalid(format!("$.event[{index}].period.start"), message)
        })?;
    }
    Ok(())
}

/// Only a preperson may have no known age or gender.
async fn suits_patient(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    configured: Configured<'_>,
    date: Timestamp,
) -> Result<(), Failure> {
    let person = &facts.patient.person;
    require(!person.preperson || configured.get(PREPERSON_ALLOW)? != Some(false), || {
        invalid("$.category", "Forbidden to create composition with such category for preperson")
    })?;
    if let Some(term) = configured.get::<Term>(PERSON_AGE)? {
        let fits = person.age_on(day_of(date)).map_or(person.preperson, |age| term.has(age.into()));
        require(fits, || forbidden_for("$.category", "age"))?;
    }
    if let Some(allowed) = configured.get::<Vec<String>>(PERSON_GENDER)? {
        let gender = reader.entry::<Identity>(person.id).await?.and_then(|identity| identity.gender);
        require(gender.map_or(person.preperson, |gender| is_among(&gender, &allowed)), || {
            forbidden_for("$.category", "gender")
        })?;
    }
    Ok(())
}

fn suits_encounter(configured: Configured, encounter: Encounter, date: Timestamp) -> Result<(), Failure> {
    const ENTRY: &str = "$.encounter.identifier.value";
    for (name, what, own) in
        [(ENCOUNTER_TYPE, "type", encounter.0.data["type"].code()), (ENCOUNTER_STATUS, "status", encounter.0.status())]
    {
        require(configured.allows(name, own)?, || {
            invalid(ENTRY, general!("Forbidden to create composition with selected encounter {what}"))
        })?;
    }
    let limited = configured.get::<Term>(ENCOUNTER_TERM)?.zip(encounter.began());
    Ok(require(limited.is_none_or(|(term, began)| term.has(days_between(began, date))), || {
        forbidden_for(ENTRY, "encounter date")
    })?)
}

/// A configuration lists the conditions, each with the letters that it may take.
fn admissions_are_allowed(configured: Configured, composition: &NewComposition) -> Result<(), Failure> {
    let Some(extensions) = &composition.extension else { return Ok(()) };
    let (catalog, listed) = (configured.catalog, configured.get::<Vec<AllowedValues>>(DRIVER_CODES)?);
    for (index, admission) in extensions.iter().map(|it| &it.value_codeable_concept).enumerate() {
        let path = format!("$.extension[{index}].value_codeable_concept");
        catalog.dictionary(CONDITIONS)?.check_concept(&path, &admission.coding)?;
        let row = listed.iter().flatten().find(|row| row.condition.is_among(&admission.coding));
        require(listed.is_none() || row.is_some(), || not_in_enum(format!("{path}.coding[0].code"), &[]))?;
        for (index, detail) in admission.extension.iter().flatten().enumerate() {
            let Some(letters) = &detail.value_codeable_concept else { continue };
            let path = format!("{path}.extension[{index}].value_codeable_concept");
            letters.check_in(catalog, LETTERS, &path)?;
            require(row.is_none_or(|row| letters.codings.iter().all(|it| is_among(&it.code, &row.check))), || {
                not_in_enum(format!("{path}.coding[0].code"), &[])
                    .with_params(row.iter().flat_map(|row| row.check.clone()))
            })?;
        }
    }
    Ok(())
}
