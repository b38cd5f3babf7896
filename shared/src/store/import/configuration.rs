//! Checks an imported configuration. A rule that cannot find its configuration, as after a typo, lets every request
//! pass.

use std::num::NonZeroU16;

use anyhow::{Context, Result, ensure};
use medevents_medical::{
    activity::IMPRESSION_VALIDITY,
    base::{
        json::Shapes,
        spelling::{is_among, likely, same_word},
        words::{EMPLOYEE_TYPES, LEGAL_ENTITY_TYPES},
    },
    care_plan::create::{CONDITIONS_ALLOWED, SPECIALITIES_ALLOWED},
    composition::configured,
    listings::configurations::OBSERVATION_SETTINGS,
    patient_summary::{OF_CODINGS, OF_SERVICES},
    registry::{AllowedValues, CodeSet, Configuration, RequiredParameters, Term, type_tables::*},
};
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::{
    remarks::{advice, quoted},
    typed::typed,
    words::Words,
};

struct Known {
    name: &'static str,
    /// The sets of `for` keys by which rules look this configuration up.
    subjects: &'static [&'static [&'static str]],
    check_value: fn(&Value) -> Result<()>,
}

const CODING: &[&[&str]] = &[&["system", "code"]];
const SYSTEMS: Words =
    Words::Any("eHealth/assistive_devices device_definition_classification_type device_request_code_parameter");
const NOTHING: &[&[&str]] = &[&[]];

const KNOWN: &[Known] = &[
    of_composition(configured::SIGN_TERM, term),
    of_composition(configured::PREPERSON_ALLOW, fits::<bool>),
    of_composition(configured::PERSON_AGE, term),
    of_composition(configured::PERSON_GENDER, genders),
    of_composition(configured::ENCOUNTER_TYPE, codes),
    of_composition(configured::ENCOUNTER_STATUS, codes),
    of_composition(configured::ENCOUNTER_TERM, term),
    of_composition(configured::NESTING_LEVEL, fits::<NonZeroU16>),
    of_composition(configured::COUNT_LIMIT, fits::<NonZeroU16>),
    of_composition(configured::EMPTY_REASON, fits::<Vec<String>>),
    of_composition(configured::ORDER_BY, fits::<Vec<String>>),
    of_composition(configured::DRIVER_CODES, fits::<Vec<AllowedValues>>),
    of_composition(configured::IN_ERROR_TERM, term),
    of_composition(configured::IN_ERROR_REASONS, codes),
    Known { name: SPECIALITIES_ALLOWED, subjects: &[&["category"]], check_value: codes },
    Known { name: CONDITIONS_ALLOWED, subjects: &[&["category"]], check_value: code_sets },
    Known { name: OF_CODINGS[0].1, subjects: &[&[]], check_value: listed_codes },
    Known { name: OF_CODINGS[1].1, subjects: &[&[]], check_value: listed_codes },
    Known { name: OF_CODINGS[2].1, subjects: &[&[]], check_value: listed_codes },
    Known { name: OF_SERVICES[0].1, subjects: &[&[]], check_value: fits::<Vec<String>> },
    Known { name: OF_SERVICES[1].1, subjects: &[&[]], check_value: fits::<Vec<String>> },
    Known { name: IMPRESSION_VALIDITY, subjects: &[&["code"]], check_value: fits::<u16> },
    Known { name: "ASSISTIVE_DEVICES", subjects: NOTHING, check_value: code_sets },
    Known { name: "PRESCRIBABLE_DEVICE_CODES", subjects: NOTHING, check_value: code_sets },
    Known { name: "DEVICE_REQUIRED_PARAMETERS", subjects: CODING, check_value: fits::<Vec<RequiredParameters>> },
    Known { name: "DEVICE_PARAMETER_ALLOWED_VALUES", subjects: CODING, check_value: fits::<Vec<AllowedValues>> },
    Known { name: "DEVICE_PARAMETER_DATA_TYPE", subjects: CODING, check_value: data_type },
    Known { name: "DEVICE_PARAMETER_DICTIONARY", subjects: CODING, check_value: fits::<String> },
    Known { name: "EMPLOYEE_TYPE_CONDITIONS_ALLOWED", subjects: &[&["type"]], check_value: code_sets },
    Known { name: "CONDITION_SPECIALITIES_ALLOWED", subjects: CODING, check_value: codes },
    Known { name: OBSERVATION_SETTINGS, subjects: CODING, check_value: fits::<Map<String, Value>> },
    table(&EPISODES_BY_LEGAL_ENTITY),
    table(&EPISODES_BY_EMPLOYEE),
    table(&CLASSES_BY_LEGAL_ENTITY),
    table(&CLASSES_BY_EMPLOYEE),
    table(&CLASSES_BY_EPISODE),
    table(&ENCOUNTERS_BY_CLASS),
    table(&ENCOUNTERS_BY_EMPLOYEE),
];

const fn of_composition(name: &'static str, check_value: fn(&Value) -> Result<()>) -> Known {
    Known { name, subjects: &[&["type", "category"], &["type"]], check_value }
}

const fn table(table: &'static TypeTable) -> Known {
    Known { name: table.name, subjects: std::slice::from_ref(&table.subject), check_value: codes }
}

/// Whether it is the name of one that rules read, or a slip for such a name.
pub fn is_read(name: &str) -> bool {
    likely(name, KNOWN.iter().map(|known| known.name)).is_some()
}

pub fn check(Configuration { name, subject, value, .. }: &Configuration) -> Result<()> {
    ensure!(value.get("check").is_none(), "data.value: give the value without an outer \"check\"");
    let names = Vec::from_iter(KNOWN.iter().map(|known| known.name));
    let known = KNOWN.iter().find(|known| same_word(known.name, name));
    let known =
        known.with_context(|| format!("data.name: no rule reads {}; {}", quoted(name), advice(name, &names)))?;
    let given = Vec::from_iter(subject.iter().filter(|(_, value)| !value.is_empty()));
    let keys = Vec::from_iter(given.iter().map(|(key, _)| key));
    ensure!(
        known.subjects.iter().any(|wanted| wanted.len() == keys.len() && wanted.iter().all(|key| is_among(key, &keys))),
        "data.for: no rule would find it; {} is looked up by {{{}}}",
        known.name,
        known.subjects[0].join(", ")
    );
    let words = match known.name {
        name if name.contains("EMPLOYEE") => Words::Only(EMPLOYEE_TYPES),
        name if name.contains("LEGAL_ENTITY") => Words::Only(LEGAL_ENTITY_TYPES),
        name if name.starts_with("COMPOSITION") => Words::Any("DRIVERS DRIVERS_GROUP1 DRIVERS_GROUP2 ADOPTION NEWBORN"),
        _ => Words::Any(""),
    };
    for (key, value) in given {
        let words = if same_word(key, "system") { SYSTEMS } else { words };
        words.check(&format!("data.for.{key}"), &value.as_str().into())?;
    }
    (known.check_value)(value)
}

fn fits<T: DeserializeOwned>(value: &Value) -> Result<()> {
    typed::<T>("data.value", value).map(drop)
}

fn codes(value: &Value) -> Result<()> {
    fits::<Vec<String>>(value)?;
    value.items().iter().try_for_each(|code| Words::Any("").check("data.value", code))
}

fn genders(value: &Value) -> Result<()> {
    codes(value)?;
    value.items().iter().try_for_each(|gender| Words::Only("MALE FEMALE").check("data.value", gender))
}

/// With a mistyped key, a term would have no limit, and a set of codes would take in its whole system.
fn has_only(value: &Value, known: [&str; 2]) -> Result<()> {
    let mut names = value.as_object().into_iter().flatten().map(|(name, _)| name);
    names.try_for_each(|name| {
        ensure!(known.contains(&name.as_str()), "data.value: {} is not read; {}", quoted(name), advice(name, &known));
        Ok(())
    })
}

fn term(value: &Value) -> Result<()> {
    ensure!(value.is_object(), "data.value: an object with min and max is required");
    has_only(value, ["min", "max"])?;
    let Term { min, max } = typed("data.value", value)?;
    ensure!(min.zip(max).is_none_or(|(min, max)| min <= max), "data.value: min is above max");
    Ok(())
}

fn code_sets(value: &Value) -> Result<()> {
    let mut whole_systems = value.items().iter().filter(|set| set["codes"].is_null());
    whole_systems.try_for_each(|set| has_only(set, ["system", "codes"]))?;
    fits::<Vec<CodeSet>>(value)?;
    value.items().iter().try_for_each(|set| {
        SYSTEMS.check("data.value.system", &set["system"])?;
        set["codes"].items().iter().try_for_each(|code| Words::Any("").check("data.value.codes", code))
    })
}

/// As [`code_sets`], but no set may stand for its whole system.
fn listed_codes(value: &Value) -> Result<()> {
    code_sets(value)?;
    ensure!(
        value.items().iter().all(|set| set["codes"].is_array()),
        "data.value.codes: list each code that a summary may show"
    );
    Ok(())
}

fn data_type(value: &Value) -> Result<()> {
    const TYPES: [&str; 5] = ["codeable_concept", "quantity", "range", "boolean", "string"];
    fits::<String>(value)?;
    let given = value.text();
    let is_known = TYPES.iter().any(|known| is_among(given, &[known, &*format!("value_{known}")]));
    ensure!(is_known, "data.value: no parameter can be of type {}; {}", quoted(given), advice(given, &TYPES));
    Ok(())
}
