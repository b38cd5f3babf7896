//! Warns of misspelled or misplaced field names. Extra fields are allowed, so such a field would be silently ignored,
//! and a rule that depends on it would not apply.

use chrono::Utc;
use serde_json::{Map, Value};

use super::warnings::quoted;
use crate::{
    base::spelling::{is_among, likely, same_word},
    json::Shapes,
};

/// Exports add these to every entry. They are only a letter or two apart, and must not be taken for typos of each
/// other.
const STAMPS: [&str; 4] = ["inserted_at", "inserted_by", "updated_at", "updated_by"];
/// Pairs of another system's name for a field, and ours.
const OTHER_NAMES: [(&str, &str); 7] = [
    ("medical_program_settings", "settings"),
    ("date_of_birth", "birth_date"),
    ("dob", "birth_date"),
    ("end_date", "ended_at"),
    ("end_date", "active_to"),
    ("ended_at", "active_to"),
    ("subject", "for"),
];
/// Objects whose fields are easily put one level too high.
const SECTIONS: [&str; 3] = ["settings", "detail", "data"];

/// `known` is an example of `given` with every field that is read. A list's first item stands for all of them.
pub fn check(path: &str, given: &Value, known: &Value, doubts: &mut Vec<String>) {
    match (given, known) {
        (Value::Object(given), Value::Object(known)) => {
            let within = |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
            for (name, field) in given {
                match known.get(name) {
                    Some(inner @ (Value::Object(_) | Value::Array(_))) => check(&within(name), field, inner, doubts),
                    Some(_) => {}
                    None => doubts.extend(meant(name, given, known).map(|meant| {
                        format!("{}: is ignored; did you mean {meant:?}?", within(quoted(name).trim_matches('"')))
                    })),
                }
            }
        }
        (Value::Array(given), Value::Array(known)) => {
            for (index, item) in given.iter().enumerate() {
                if let Some(known @ Value::Object(_)) = known.get(index).or(known.first()) {
                    check(&format!("{path}[{index}]"), item, known, doubts);
                }
            }
        }
        _ => {}
    }
}

/// Warns of an active entry that an ignored field, such as `end_date`, says has ended: only its status can end it.
/// `stored` is the entry without the fields that nothing reads.
pub fn check_ending(given: &Value, stored: &Value, doubts: &mut Vec<String>) {
    let ends = |name: &&str| given[name] == false || given[name].moment().is_some_and(|end| end < Utc::now());
    let is_current = is_among(stored["status"].text(), &["active", "approved"]) && stored["is_active"] != false;
    let unread =
        ["is_active", "end_date", "ended_at"].into_iter().filter(|name| is_current && stored.get(name).is_none());
    doubts.extend(
        unread.filter(ends).map(|name| format!("data.{name}: is ignored; the entry holds until its status changes")),
    );
}

/// The absent field that `name` was probably meant to be.
fn meant(name: &str, given: &Map<String, Value>, known: &Map<String, Value>) -> Option<String> {
    if STAMPS.contains(&name) || given[name].is_null() {
        return None;
    }
    let absent = || known.keys().map(String::as_str).filter(|known| !given.contains_key(*known));
    let renamed = || absent().find(|ours| OTHER_NAMES.iter().any(|names| same_word(names.0, name) && names.1 == *ours));
    let misspelled = || likely(name, absent().filter(|known| same_word(known, name) || !is_among(name, &STAMPS)));
    let misplaced = || {
        let lacks = |section: &&str| given.get(*section).is_none_or(|fields| fields.get(name).is_none());
        let has_room = |section: &&str| known.get(*section).is_some_and(|fields| fields.get(name).is_some());
        SECTIONS.into_iter().filter(has_room).find(lacks).map(|section| format!("{section}.{name}"))
    };
    renamed().or_else(misspelled).map(str::to_owned).or_else(misplaced)
}
