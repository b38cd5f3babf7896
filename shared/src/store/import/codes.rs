//! Checks codes and the names of their systems. A mistyped one matches nothing, so a forbidden group would fail to hide
//! its record.

use anyhow::{Result, bail, ensure};
use medevents_medical::{
    base::{
        json::{Shapes, is_nothing},
        spelling::{self, is_blank},
    },
    records::Kind,
    registry::systems::classification,
};
use serde_json::Value;

use super::remarks::quoted;

pub fn check(kind: &str, data: &Value) -> Result<()> {
    match kind {
        "dictionary" => return Ok(()),
        "medical_program" => {
            for list in ["conditions_icd10_am_allowed", "conditions_icpc2_allowed"] {
                let mut codes = data["settings"][list].items().iter();
                codes.try_for_each(|code| diagnosis(&format!("data.settings.{list}"), code.text()))?;
            }
        }
        "condition" if data["code"].is_string() => diagnosis("data.code", data["code"].text())?,
        "condition" => diagnoses("data.code", &data["code"])?,
        "care_plan" => diagnoses("data.addresses", &data["addresses"])?,
        "encounter" | "episode_of_care" => {
            let of_history = data["diagnoses_history"]
                .items()
                .iter()
                .map(|entry| ("diagnoses_history.diagnoses", &entry["diagnoses"]));
            for (field, list) in
                ["diagnoses", "current_diagnoses"].map(|field| (field, &data[field])).into_iter().chain(of_history)
            {
                ensure!(
                    list.one_or_many().iter().all(Value::is_object) || is_nothing(list),
                    "data.{field}: a list of objects is required"
                );
                for code in list.one_or_many().iter().map(|it| &it["code"]) {
                    let path = format!("data.{field}.code");
                    code.as_str().map_or_else(|| diagnoses(&path, code), |code| diagnosis(&path, code))?;
                }
            }
        }
        _ => {}
    }
    codings(&mut "data".to_owned(), data)?;
    if Kind::named(kind).is_some() { bare_diagnoses("", data) } else { Ok(()) }
}

/// A forbidden group finds a diagnosis only as the `code` of an object. `name` is the field that holds `value`.
fn bare_diagnoses(name: &str, value: &Value) -> Result<()> {
    let is_for_codes = || {
        ["cod", "icd", "icpc", "diagnos", "reason", "address", "action"]
            .iter()
            .any(|part| name.to_lowercase().contains(part))
    };
    match value {
        Value::Array(items) => items.iter().try_for_each(|item| bare_diagnoses(name, item)),
        Value::Object(fields) => {
            let mut others = fields.iter().filter(|(name, field)| *name != "code" || !field.is_string());
            others.try_for_each(|(name, field)| bare_diagnoses(name, field))
        }
        Value::String(text) if text.len() < 12 && is_diagnosis(text) && is_for_codes() => {
            bail!(
                "data: {} under {} is not read; give it as a coding, with its system and code",
                quoted(text),
                quoted(name)
            )
        }
        _ => Ok(()),
    }
}

pub fn group(kind: &str, data: &Value) -> Result<()> {
    for (index, coding) in data["codes"].items().iter().enumerate() {
        let (path, system, code) = (format!("data.codes[{index}]"), coding["system"].text(), coding["code"].text());
        ensure!(!is_diagnosis(system), "{path}: its system and its code are swapped");
        ensure!(coding["is_active"] != false, "{path}.is_active: is not read; leave the code out");
        let mut others = coding.as_object().into_iter().flatten().filter(|(name, _)| *name != "code");
        if let Some((name, _)) = others.find(|(_, value)| is_diagnosis(value.text())) {
            bail!("{path}: {} is not read; list each code on its own", quoted(name));
        }
        // A category of ICF, such as `b230`, looks like a diagnosis, and so may a type of device.
        if kind == "diagnoses_group" || (is_diagnosis(code) && !system.contains("ICF") && !system.contains("device")) {
            diagnoses(&path, coding)?;
        } else if !is_of_diagnoses(system) {
            let is_one = |sign: char| !is_blank(sign) && !",;".contains(sign);
            ensure!(
                !code.is_empty() && code.chars().all(is_one),
                "{path}.code: {} is not one code without its label",
                quoted(code)
            );
        }
    }
    ensure!(
        !is_diagnosis(data["code"].text()) || kind != "forbidden_group",
        "data.code: is not read; did you mean \"codes\"?"
    );
    let lists_something =
        ["codes", "service_ids", "service_group_ids"].iter().any(|list| !data[list].items().is_empty());
    ensure!(
        lists_something || data["is_active"] == false,
        "data: the group lists nothing; to switch it off, set is_active to false"
    );
    Ok(())
}

/// For a field that holds diagnoses, if anything: as a code, a coding, a concept, or a list of those.
fn diagnoses(path: &str, field: &Value) -> Result<()> {
    for concept in field.one_or_many().iter().filter(|concept| !is_nothing(concept)) {
        let codings = concept.get("coding").unwrap_or(concept).one_or_many();
        ensure!(!codings.is_empty(), "{path}: has no code");
        for coding in codings {
            let (system, code) = (coding["system"].text().trim(), coding.get("code").unwrap_or(coding));
            ensure!(code.is_string(), "{path}: has no code");
            ensure!(
                system.is_empty() || is_of_diagnoses(system),
                "{path}: {} is no system of diagnoses; known are ICD-10 and ICPC-2",
                quoted(system)
            );
            diagnosis(path, code.text())?;
            ensure!(
                classification(system) != Some("ICPC") || spelling::code(code.text()).len() == 3,
                "{path}: {} is no code of ICPC-2, which has no subcodes",
                quoted(code.text())
            );
        }
    }
    Ok(())
}

/// Looks at every coding in `value`, which is at `path`.
fn codings(path: &mut String, value: &Value) -> Result<()> {
    if is_of_diagnoses(value["system"].text()) {
        match &value["codes"] {
            Value::Null if value["code"].is_null() => ensure!(path.starts_with("data.value"), "{path}: has no code"),
            Value::Null => diagnosis(&format!("{path}.code"), value["code"].text())?,
            codes => {
                codes.one_or_many().iter().try_for_each(|code| diagnosis(&format!("{path}.codes"), code.text()))?
            }
        }
    }
    let mut descend = |step: String, inner: &Value| {
        let outer = path.len();
        path.push_str(&step);
        codings(path, inner).map(|()| path.truncate(outer))
    };
    let is_nested = |inner: &Value| inner.is_object() || inner.is_array();
    for (index, item) in value.items().iter().enumerate().filter(|(_, item)| is_nested(item)) {
        descend(format!("[{index}]"), item)?;
    }
    for (name, field) in value.as_object().into_iter().flatten().filter(|(_, field)| is_nested(field)) {
        descend(format!(".{}", quoted(name).trim_matches('"')), field)?;
    }
    Ok(())
}

fn is_of_diagnoses(system: &str) -> bool {
    !system.is_empty()
        && system != medevents_medical::base::json::RESOURCES
        && matches!(classification(system), Some("ICD" | "ICPC"))
}

fn diagnosis(path: &str, code: &str) -> Result<()> {
    ensure!(
        is_diagnosis(code),
        "{path}: {} is not one diagnosis, such as E11.9 or T90; give each code alone, with no label",
        quoted(code)
    );
    Ok(())
}

/// ICD-10-AM also has the morphology of tumours, as in `M8000/3`, and ICPC-2 has `*30` for a process in any chapter.
fn is_diagnosis(code: &str) -> bool {
    let are_digits = |digits: &[u8]| digits.iter().all(u8::is_ascii_digit);
    match spelling::code(code).as_bytes() {
        [b'M', digits @ .., b'/', b'0'..=b'9'] => digits.len() == 4 && are_digits(digits),
        [b'*' | b'-', digits @ ..] => digits.len() == 2 && are_digits(digits),
        [b'A'..=b'Z', digits @ ..] => (2..=5).contains(&digits.len()) && are_digits(digits),
        _ => false,
    }
}
