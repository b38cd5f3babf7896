//! Pairs each stored record of a package with its signed copy.

use std::collections::HashMap;

use medevents_shared::{
    json::{Shapes, compare::differences},
    records::{Record, kind, means_in_error},
};
use serde_json::Value;

const CHANGING: &[&str] =
    &["status", "verification_status", "clinical_status", "status_reason", "cancellation_reason", "explanatory_letter"];

pub struct Package<'a> {
    pub encounter: Part<'a>,
    pub members: Vec<Part<'a>>,
}

pub struct Part<'a> {
    pub stored: &'a Record,
    pub signed: &'a Value,
}

impl Part<'_> {
    pub fn is_marked(&self) -> bool {
        means_in_error(self.signed[self.stored.kind.status_field].text())
    }
}

impl<'a> Package<'a> {
    /// Fails with the differing paths if a member is changed, added, repeated or left out.
    pub fn matching(encounter: &'a Record, inside: &'a [Record], content: &'a Value) -> Result<Self, Vec<String>> {
        let mut unmatched: HashMap<_, _> = inside.iter().map(|record| (record.key(), record)).collect();
        let mut paths = differences("$.encounter", &encounter.data, &content["encounter"], CHANGING);
        let mut members = Vec::new();
        for kind in kind::members() {
            for (index, signed) in content[kind.plural].items().iter().enumerate() {
                let path = format!("$.{}[{index}]", kind.plural);
                match signed["id"].uuid().and_then(|id| unmatched.remove(&(kind, id))) {
                    Some(stored) => {
                        paths.extend(differences(&path, &stored.data, signed, CHANGING));
                        members.push(Part { stored, signed });
                    }
                    None => paths.push(path),
                }
            }
            if unmatched.keys().any(|(left_out, _)| *left_out == kind) {
                paths.push(format!("$.{}", kind.plural));
            }
        }
        if !paths.is_empty() {
            return Err(paths);
        }
        Ok(Self { encounter: Part { stored: encounter, signed: &content["encounter"] }, members })
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part<'a>> {
        [&self.encounter].into_iter().chain(&self.members)
    }
}
