//! Checks an imported configuration. A rule that cannot find its configuration, as after a typo, lets every request
//! pass.

use anyhow::{Result, ensure};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::{
    field_names,
    typed::typed,
    warnings::{advice, quoted},
};
use crate::{
    base::spelling::{is_among, same_word},
    json::Shapes,
    medical::registry::{AllowedValues, CodeSet, Configuration, RequiredParameters, Term, type_tables::*},
};

struct Known {
    name: &'static str,
    /// The sets of `for` keys by which rules look this configuration up.
    subjects: &'static [&'static [&'static str]],
    check_value: fn(&Value, &mut Vec<String>) -> Result<()>,
}

const COMPOSITION: &[&[&str]] = &[&["type", "category"], &["type"]];
const CODING: &[&[&str]] = &[&["system", "code"]];
const NOTHING: &[&[&str]] = &[&[]];

const KNOWN: &[Known] = &[
    Known { name: "COMPOSITION_MARK_IN_ERROR_TERM", subjects: COMPOSITION, check_value: term },
    Known { name: "COMPOSITION_MARK_IN_ERROR_STATUS_REASON", subjects: COMPOSITION, check_value: fits::<Vec<String>> },
    Known { name: "ASSISTIVE_DEVICES", subjects: NOTHING, check_value: code_sets },
    Known { name: "PRESCRIBABLE_DEVICE_CODES", subjects: NOTHING, check_value: code_sets },
    Known { name: "DEVICE_REQUIRED_PARAMETERS", subjects: CODING, check_value: fits::<Vec<RequiredParameters>> },
    Known { name: "DEVICE_PARAMETER_ALLOWED_VALUES", subjects: CODING, check_value: fits::<Vec<AllowedValues>> },
    Known { name: "DEVICE_PARAMETER_DATA_TYPE", subjects: CODING, check_value: data_type },
    Known { name: "DEVICE_PARAMETER_DICTIONARY", subjects: CODING, check_value: fits::<String> },
    Known { name: "EMPLOYEE_TYPE_CONDITIONS_ALLOWED", subjects: &[&["type"]], check_value: code_sets },
    Known { name: "CONDITION_SPECIALITIES_ALLOWED", subjects: CODING, check_value: fits::<Vec<String>> },
    table(&EPISODES_BY_LEGAL_ENTITY),
    table(&EPISODES_BY_EMPLOYEE),
    table(&CLASSES_BY_LEGAL_ENTITY),
    table(&CLASSES_BY_EMPLOYEE),
    table(&CLASSES_BY_EPISODE),
    table(&ENCOUNTERS_BY_CLASS),
    table(&ENCOUNTERS_BY_EMPLOYEE),
];

const fn table(table: &'static TypeTable) -> Known {
    Known { name: table.name, subjects: std::slice::from_ref(&table.subject), check_value: fits::<Vec<String>> }
}

pub fn check(Configuration { name, subject, value }: &Configuration, doubts: &mut Vec<String>) -> Result<()> {
    ensure!(value.get("check").is_none(), "data.value: give the value without an outer \"check\"");
    let Some(known) = KNOWN.iter().find(|known| same_word(known.name, name)) else {
        let names = Vec::from_iter(KNOWN.iter().map(|known| known.name));
        doubts.push(format!("data.name: no rule reads {}; {}", quoted(name), advice(name, &names)));
        return Ok(());
    };
    let given = Vec::from_iter(subject.iter().filter(|(_, value)| !value.is_empty()).map(|(key, _)| key));
    if !known.subjects.iter().any(|keys| keys.len() == given.len() && keys.iter().all(|key| is_among(key, &given))) {
        let wanted = known.subjects[0].join(", ");
        doubts.push(format!("data.for: no rule will find it; {} is looked up by {{{wanted}}}", known.name));
    }
    (known.check_value)(value, doubts)
}

fn fits<T: DeserializeOwned>(value: &Value, _: &mut Vec<String>) -> Result<()> {
    typed::<T>("data.value", value).map(drop)
}

fn term(value: &Value, doubts: &mut Vec<String>) -> Result<()> {
    let unread = value.as_object().into_iter().flatten().filter(|(name, _)| !["min", "max"].contains(&name.as_str()));
    doubts.extend(unread.map(|(name, _)| format!("data.value: {} is ignored; a term has min and max", quoted(name))));
    fits::<Term>(value, doubts)
}

fn code_sets(value: &Value, doubts: &mut Vec<String>) -> Result<()> {
    field_names::check("data.value", value, &json!([{"system": null, "codes": null}]), doubts);
    fits::<Vec<CodeSet>>(value, doubts)
}

fn data_type(value: &Value, doubts: &mut Vec<String>) -> Result<()> {
    const TYPES: [&str; 5] = ["codeable_concept", "quantity", "range", "boolean", "string"];
    let given = value.text();
    if !TYPES.iter().any(|known| is_among(given, &[known, &*format!("value_{known}")])) {
        doubts.push(format!("data.value: no parameter can be of type {}; {}", quoted(given), advice(given, &TYPES)));
    }
    fits::<String>(value, doubts)
}
