//! Refuses a misspelled or misplaced name of a field that rules read. Extra fields are allowed, so it would be ignored,
//! and a rule that depends on it would not apply.

use anyhow::{Result, bail};
use medevents_medical::base::{
    json::{Shapes, is_nothing},
    spelling::{is_among, likely, same_word},
};
use serde_json::{Map, Value};

use super::remarks::quoted;

/// Exports add these to every entry. They are only a letter or two apart, and must not be taken for typos of each
/// other.
const STAMPS: [&str; 5] = ["inserted_at", "inserted_by", "updated_at", "updated_by", "created_at"];
/// Pairs of another system's name for a field, and ours.
const OTHER_NAMES: [(&str, &str); 9] = [
    ("subject", "for"),
    ("state", "status"),
    ("status", "verification_status"),
    ("verification", "verification_status"),
    ("is_verified", "verification_status"),
    ("diagnosis", "code"),
    ("diagnoses", "current_diagnoses"),
    ("specialty", "speciality"),
    ("allowed", "request_allowed"),
];
/// Objects whose fields are easily put one level too high.
const SECTIONS: [&str; 3] = ["settings", "detail", "data"];

/// `known` is an example of `given` with every field that is read. A list's first item stands for all of them.
pub fn check(path: &str, given: &Value, known: &Value) -> Result<()> {
    match (given, known) {
        (Value::Object(given), Value::Object(known)) => {
            let within = |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
            for (name, field) in given {
                match known.get(name) {
                    Some(inner @ (Value::Object(_) | Value::Array(_))) => check(&within(name), field, inner)?,
                    Some(_) => {}
                    None => meant(name, given, known).map_or(Ok(()), |meant| unread(&within(name), &meant))?,
                }
            }
        }
        (Value::Array(given), Value::Array(known)) => {
            for (index, item) in given.iter().enumerate() {
                if let Some(known @ Value::Object(_)) = known.get(index).or(known.first()) {
                    check(&format!("{path}[{index}]"), item, known)?;
                }
            }
        }
        _ => {}
    }
    Ok(())
}

/// Some fields guard so much that any extra field of their form is taken for them, however far its name is from theirs: a
/// person without a birth date counts as an adult, what a group does not list is not hidden, and a program without a
/// limit allows anything.
pub fn check_by_form(kind: &str, given: &Value, known: &Value) -> Result<()> {
    let extra = |given: &'_ Value, known: &Value| {
        let fields = given.as_object().into_iter().flatten().filter(|(name, _)| known.get(name).is_none());
        Vec::from_iter(fields.map(|(name, value)| (name.clone(), value.clone())))
    };
    for (name, value) in extra(given, known) {
        let meant = match kind {
            "person" if known["birth_date"].is_null() => {
                may_be_a_birth_date(&name, &value, known).then_some("birth_date")
            }
            "forbidden_group" if name.starts_with("service") => Some("service_ids"),
            "forbidden_group" => (!value.items().is_empty() && name != "labels").then_some("codes"),
            "medical_program" => (name.ends_with("settings") && value.is_object()).then_some("settings"),
            "program_device" if ["reimbursement_amount", "percentage_discount"].contains(&name.as_str()) => {
                Some("reimbursement")
            }
            "program_device" => name.starts_with("max").then_some("max_daily_count"),
            _ => None,
        };
        meant.map_or(Ok(()), |meant| unread(&format!("data.{name}"), meant))?;
    }
    // The official settings have twins of ours for medications.
    for (name, _) in
        extra(&given["settings"], &known["settings"]).iter().filter(|(name, _)| !name.contains("medication"))
    {
        let mut settings = known["settings"].as_object().into_iter().flatten().map(|(ours, _)| ours);
        let meant = known
            .get(name)
            .map(|_| format!("data.{name}"))
            .or_else(|| settings.find(|ours| name.ends_with(*ours)).cloned());
        meant
            .filter(|_| kind == "medical_program")
            .map_or(Ok(()), |meant| unread(&format!("data.settings.{name}"), &meant))?;
    }
    Ok(())
}

/// An unidentified preperson has no birth date, and may have other dates.
fn may_be_a_birth_date(name: &str, value: &Value, person: &Value) -> bool {
    let is_of_birth = words_of(name)
        .iter()
        .any(|word| ["BIRTH", "DOB", "BORN", "AGE", "НАРОДЖ"].iter().any(|stem| word.starts_with(stem)));
    let has_digits = value.is_number() || value.text().contains(|sign: char| sign.is_ascii_digit());
    let is_other_date = STAMPS.contains(&name) || name == "death_date" || person["preperson"] == true;
    (is_of_birth && has_digits) || (may_be_a_date(value) && !is_other_date)
}

/// `VALID` and `UNTIL` for `validUntil`, as for `valid_until`.
pub fn words_of(name: &str) -> Vec<String> {
    let mut parted = String::new();
    for (sign, next) in name.chars().zip(name.chars().skip(1).chain([' '])) {
        parted.extend(sign.to_uppercase().chain((sign.is_lowercase() && next.is_uppercase()).then_some('_')));
    }
    parted.split(['_', ' ', '-']).map(str::to_owned).collect()
}

/// Whether it begins as `2020-01-31` or `31.01.2020` does.
pub fn may_be_a_date(value: &Value) -> bool {
    let parts = value.text().splitn(4, ['-', '.', '/', 'T', ' ']).take(3);
    let lengths = parts.map(|part| if part.bytes().all(|sign| sign.is_ascii_digit()) { part.len() } else { 0 });
    matches!(Vec::from_iter(lengths)[..], [4, 1..=2, 1..=2] | [1..=2, 1..=2, 2 | 4])
}

fn unread(path: &str, meant: &str) -> Result<()> {
    bail!("{}: is not read; did you mean {meant:?}?", quoted(path).trim_matches('"'))
}

/// The absent field that `name` was probably meant to be.
fn meant(name: &str, given: &Map<String, Value>, known: &Map<String, Value>) -> Option<String> {
    if STAMPS.contains(&name) || is_nothing(&given[name]) {
        return None;
    }
    let absent = || known.keys().map(String::as_str).filter(|known| given.get(*known).is_none_or(Value::is_null));
    let renamed = || absent().find(|ours| OTHER_NAMES.iter().any(|names| same_word(names.0, name) && names.1 == *ours));
    let misspelled = || likely(name, absent().filter(|known| same_word(known, name) || !is_among(name, &STAMPS)));
    let misplaced = || {
        let lacks = |section: &&str| given.get(*section).is_none_or(|fields| fields.get(name).is_none());
        let has_room = |section: &&str| known.get(*section).is_some_and(|fields| fields.get(name).is_some());
        SECTIONS.into_iter().filter(has_room).find(lacks).map(|section| format!("{section}.{name}"))
    };
    renamed().or_else(misspelled).map(str::to_owned).or_else(misplaced)
}
