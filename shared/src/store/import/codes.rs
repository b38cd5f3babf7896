//! Checks codes and the names of their systems. A mistyped one matches nothing, so a forbidden group would fail to hide
//! its record.

use anyhow::{Result, ensure};
use serde_json::Value;

use super::warnings::quoted;
use crate::{
    base::spelling::{self, is_among, likely, same_code},
    json::Shapes,
    medical::registry::systems::{DIAGNOSIS_SYSTEMS, OTHER_SYSTEMS, classification},
};

/// Adds warnings to `doubts`. Fails if a group lists a range or a pattern of codes as one code.
pub fn check(kind: &str, data: &Value, doubts: &mut Vec<String>) -> Result<()> {
    match kind {
        "dictionary" => dictionary(data, doubts),
        "medical_program" => program(&data["settings"], doubts),
        "forbidden_group" | "diagnoses_group" => {
            group(data, doubts)?;
            codings(&mut "data".to_owned(), data, doubts);
        }
        _ => codings(&mut "data".to_owned(), data, doubts),
    }
    Ok(())
}

fn dictionary(data: &Value, doubts: &mut Vec<String>) {
    let name = data["name"].text();
    if let Some(meant) = likely_system(name).filter(|meant| !meant.eq_ignore_ascii_case(name)) {
        doubts.push(format!("data.name: no rule reads {}; did you mean {meant:?}?", quoted(name)));
    }
    let Some(values) = data["values"].as_object() else { return };
    let is_listed = |code: &&str| values.contains_key(*code) || values.keys().any(|listed| same_code(listed, code));
    if let Some(code) = data["inactive"].items().iter().map(Value::text).find(|code| !is_listed(code)) {
        doubts.push(format!("data.inactive: {} is not among the values, so it switches none off", quoted(code)));
    }
}

fn program(settings: &Value, doubts: &mut Vec<String>) {
    for list in ["conditions_icd10_am_allowed", "conditions_icpc2_allowed"] {
        let odd = settings[list].items().iter().map(Value::text).filter(|code| !is_diagnosis(code));
        doubts.extend(odd.map(|code| odd_diagnosis(&format!("data.settings.{list}"), code)));
    }
}

fn group(data: &Value, doubts: &mut Vec<String>) -> Result<()> {
    for (index, coding) in data["codes"].items().iter().enumerate() {
        let (system, code) = (coding["system"].text(), coding["code"].text());
        if is_diagnosis(code) && classification(system).is_none() {
            doubts.push(format!(
                "data.codes[{index}].system: {} is no system of diagnoses, so it matches none",
                quoted(system)
            ));
        }
        ensure!(
            !names_several_diagnoses(code),
            "data.codes[{index}].code: {} would match no record; list each code on its own",
            quoted(code)
        );
    }
    if ["codes", "service_ids", "service_group_ids"].iter().all(|list| data[list].items().is_empty()) {
        doubts.push("data.codes: the group lists nothing, so no record is in it".to_owned());
    }
    Ok(())
}

/// Looks at every coding in `value`, which is at `path`.
fn codings(path: &mut String, value: &Value, doubts: &mut Vec<String>) {
    if let Some(system) = value["system"].as_str() {
        if is_among(system, &DIAGNOSIS_SYSTEMS) {
            let odd = value["code"].as_str().filter(|code| !is_diagnosis(code));
            doubts.extend(odd.map(|code| odd_diagnosis(&format!("{path}.code"), code)));
        } else if let Some(meant) = (!is_among(system, &OTHER_SYSTEMS)).then(|| likely_system(system)).flatten() {
            doubts.push(format!("{path}.system: {} is unknown; did you mean {meant:?}?", quoted(system)));
        }
    }
    let mut descend = |step: String, inner: &Value| {
        let outer = path.len();
        path.push_str(&step);
        codings(path, inner, doubts);
        path.truncate(outer);
    };
    let is_nested = |inner: &Value| inner.is_object() || inner.is_array();
    for (index, item) in value.items().iter().enumerate().filter(|(_, item)| is_nested(item)) {
        descend(format!("[{index}]"), item);
    }
    for (name, field) in value.as_object().into_iter().flatten().filter(|(_, field)| is_nested(field)) {
        descend(format!(".{}", quoted(name).trim_matches('"')), field);
    }
}

fn likely_system(name: &str) -> Option<&'static str> {
    likely(name, DIAGNOSIS_SYSTEMS.into_iter().chain(OTHER_SYSTEMS))
}

fn odd_diagnosis(path: &str, code: &str) -> String {
    format!("{path}: {} is not written like a diagnosis, such as E11.9 or T90", quoted(code))
}

fn is_diagnosis(code: &str) -> bool {
    matches!(spelling::code(code).as_bytes(), [b'A'..=b'Z', digits @ ..]
        if (2..=5).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit))
}

/// Whether the text is a range, a list or a pattern, such as `B20-B24`, `B20-24`, `B20, B21` or `B20.*`.
fn names_several_diagnoses(code: &str) -> bool {
    let code = spelling::code(code);
    let [b'A'..=b'Z', b'0'..=b'9', b'0'..=b'9', rest @ ..] = code.as_bytes() else { return false };
    rest.ends_with(b".*") || rest.windows(3).any(|it| matches!(it, [b'A'..=b'Z' | b'-', b'0'..=b'9', b'0'..=b'9']))
}
