//! An index of the codes and ids that put a record in a forbidden group, and the search for them in a
//! record.

use std::collections::{BTreeSet, HashSet};

use foldhash::HashMap;
use serde_json::Value;
use uuid::Uuid;

use super::systems::{is_icd, may_be_one_system, wider_codes};
use crate::base::{json::Shapes, spelling};

#[derive(Default)]
pub struct ForbiddenIndex {
    /// For each normalised code: the systems that it is listed under, each with the group that lists it.
    codes: HashMap<String, Vec<(String, Uuid)>>,
    /// The groups for each id of a service, a service group or a device definition.
    ids: HashMap<Uuid, Vec<Uuid>>,
    outlines: Outlines,
}

impl ForbiddenIndex {
    pub(super) fn add_code(&mut self, group: Uuid, system: &str, code: &str) {
        let spelled = spelling::code(code);
        // Earlier releases stored a diagnosis with its label, if it was typed so.
        let bare = wider_codes(&spelled).into_iter().next().filter(|_| is_icd([system, ""]));
        let code = bare.unwrap_or(spelled);
        self.outlines.add(&code);
        self.codes.entry(code).or_default().push((system.to_owned(), group));
    }

    pub(super) fn add_id(&mut self, group: Uuid, id: Uuid) {
        self.ids.entry(id).or_default().push(group);
    }

    /// The groups that list this code or, in ICD-10, one above it.
    pub(super) fn groups_of_code<'a>(&'a self, system: &'a str, code: &str) -> impl Iterator<Item = Uuid> + use<'a> {
        self.groups_of_spelled_code(system, &spelling::code(code))
    }

    pub(crate) fn groups_of_spelled_code<'a>(
        &'a self,
        system: &'a str,
        code: &str,
    ) -> impl Iterator<Item = Uuid> + use<'a> {
        let listed = |code: &str| self.codes.get(code).into_iter().flatten();
        let above = Vec::from_iter(wider_codes(code).into_iter().filter(|wider| wider != code));
        let above = above.into_iter().flat_map(move |wider| listed(&wider));
        let above = above.filter(move |(known, _)| is_icd([known, system]));
        listed(code).chain(above).filter(move |(known, _)| may_be_one_system(known, system)).map(|(_, group)| *group)
    }

    pub(crate) fn groups_of_id(&self, id: Uuid) -> impl Iterator<Item = Uuid> {
        self.ids.get(&id).into_iter().flatten().copied()
    }

    /// Adds to `groups` the groups of every coding and reference in `value`. A sensitive code reveals as much in one
    /// field as in another, so all fields count.
    pub(crate) fn gather(&self, value: &Value, groups: &mut BTreeSet<Uuid>) {
        if !self.codes.is_empty() || !self.ids.is_empty() {
            Mention::each_in(value, &mut |mention| match mention {
                Mention::Code { system, code } => groups.extend(self.groups_of_code(system, code)),
                Mention::Id(id) => groups.extend(self.groups_of_id(id)),
            });
        }
    }

    /// A quick test on a record's unparsed text: if it is false, [`Self::gather`] would find nothing. `json` must have
    /// no more escapes than JSON needs, as PostgreSQL writes it.
    pub fn may_be_in(&self, json: &str) -> bool {
        let is_listed_id = |text| !self.ids.is_empty() && id_in(text).is_some_and(|id| self.ids.contains_key(&id));
        json.split('"').any(|piece| self.outlines.may_begin(piece) || is_listed_id(piece))
    }
}

/// A coding or a reference.
pub(crate) enum Mention<'a> {
    Code { system: &'a str, code: &'a str },
    Id(Uuid),
}

impl Mention<'_> {
    pub fn each_in(value: &Value, visit: &mut impl FnMut(Mention)) {
        match value {
            Value::Array(items) => items.iter().for_each(|item| Self::each_in(item, visit)),
            Value::Object(fields) => {
                let system = value["system"].text().trim();
                match &value["code"] {
                    Value::String(code) => visit(Mention::Code { system, code }),
                    Value::Number(code) => visit(Mention::Code { system, code: &code.to_string() }),
                    _ => {}
                }
                if let Some(id) = id_in(value["identifier"]["value"].text()) {
                    visit(Mention::Id(id));
                }
                fields.values().for_each(|field| Self::each_in(field, visit));
            }
            _ => {}
        }
    }
}

fn id_in(text: &str) -> Option<Uuid> {
    const SHORTEST_ID: usize = 32;
    if text.len() < SHORTEST_ID { None } else { Uuid::try_parse(text.trim_matches(' ')).ok() }
}

/// The listed codes reduced to their letters and digits, so that the quick test misses no spelling of one, and no
/// subcode.
#[derive(Default)]
struct Outlines {
    all: HashSet<String>,
    longest: usize,
    /// A bit for each character that starts a code, which rules out most strings without hashing them.
    first_signs: u128,
}

impl Outlines {
    fn add(&mut self, code: &str) {
        let outline: String = code.chars().map(spelling::plain).filter(|sign| sign.is_alphanumeric()).collect();
        self.first_signs |= bit_of(first_of(&outline));
        self.longest = self.longest.max(outline.len());
        self.all.insert(outline);
    }

    fn may_begin(&self, piece: &str) -> bool {
        let mut outline = String::new();
        for sign in piece.chars().map(spelling::plain) {
            // An escape may stand for whitespace or for a character of the code, so the string cannot be ruled out.
            if sign == '\\' {
                return true;
            } else if sign.is_alphanumeric() {
                if outline.len() >= self.longest || (outline.is_empty() && self.first_signs & bit_of(sign) == 0) {
                    return false;
                }
                outline.push(sign);
                if outline.starts_with(char::is_alphabetic) && self.all.contains(&outline) && id_in(piece).is_none() {
                    return true;
                }
            }
        }
        self.first_signs & bit_of(first_of(&outline)) != 0 && self.all.contains(&outline)
    }
}

fn first_of(outline: &str) -> char {
    outline.chars().next().unwrap_or_default()
}

fn bit_of(sign: char) -> u128 {
    1 << u32::from(sign).min(127)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn the_quick_test_clears_no_text_in_which_a_group_is_found() {
        let ([group, service], mut forbidden_index) = ([0xa, 0xb].map(Uuid::from_u128), ForbiddenIndex::default());
        ["Е11.9", "30221", "a\"b"]
            .iter()
            .for_each(|code| forbidden_index.add_code(group, "eHealth/ICPC2/reasons", code));
        ["F50", "B22 Хвороба"].iter().for_each(|code| forbidden_index.add_code(group, "ICD-10", code));
        forbidden_index.add_id(group, service);
        let verdicts = |field: Value| {
            let (record, mut groups) = (json!({"note": "one odd \" quote", "deep": [field]}), BTreeSet::new());
            forbidden_index.gather(&record, &mut groups);
            (groups.contains(&group), forbidden_index.may_be_in(&record.to_string()))
        };
        for code in [json!("E11.9"), json!("е11,9"), json!("\te119\n"), json!(30221), json!("a\"b")] {
            assert_eq!(verdicts(json!({"system": "EHEALTH/ICPC2/REASONS", "code": code})), (true, true), "{code}");
        }
        for id in [service.to_string().to_uppercase(), format!(" {service}"), service.simple().to_string()] {
            assert_eq!(verdicts(json!({"identifier": {"value": id}})), (true, true), "{id}");
        }
        assert_eq!(verdicts(json!({"code": "E11.9"})), (true, true));
        assert_eq!(verdicts(json!({"system": "ICPC-2", "code": "E11.9"})), (true, true));
        assert_eq!(verdicts(json!({"system": "eHealth/ICF/classifiers", "code": "E11.9"})), (false, true));
        assert_eq!(verdicts(json!({"system": "eHealth/ICPC2/reasons", "code": "E11.91"})), (false, true));
        assert_eq!(verdicts(json!({"system": "ICD-10", "code": "F50.01"})), (true, true));
        assert_eq!(verdicts(json!({"code": "B22.1"})), (true, true));
        assert_eq!(verdicts(json!({"system": "ICD-10", "code": "F51.0"})), (false, false));
    }
}
