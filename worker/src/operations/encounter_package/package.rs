//! Pairs each stored record of a package with its signed copy.

use std::collections::HashMap;

use medevents_shared::{
    json::{Shapes, compare::differences},
    records::{ENTERED_IN_ERROR, Record, kind},
    refusal::{Refusal, conflict, require},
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
        self.signed[self.stored.kind.status_field] == ENTERED_IN_ERROR
    }
}

impl<'a> Package<'a> {
    /// Refuses unless the signed package is the stored one: no member changed, added, repeated or left out.
    pub fn matching(encounter: &'a Record, inside: &'a [Record], content: &'a Value) -> Result<Self, Refusal> {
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
        require(paths.is_empty(), || {
            conflict("Submitted signed content does not correspond to previously created content").at_paths(&paths)
        })?;
        Ok(Self { encounter: Part { stored: encounter, signed: &content["encounter"] }, members })
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part<'a>> {
        [&self.encounter].into_iter().chain(&self.members)
    }
}
