//! Pairs each stored record of a package with its signed copy.

use std::collections::HashMap;

use medevents_shared::medical::{
    encounter_package::{EncounterPackageInError, SignedPart},
    records::Record,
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
    pub signed: &'a SignedPart,
    copy: &'a Value,
}

impl Part<'_> {
    pub fn status_reason(&self) -> Option<&Value> {
        self.signed.has_status_reason.then(|| &self.copy["status_reason"])
    }
}

impl<'a> Package<'a> {
    /// `content` is what `request` was read from. Fails with the differing paths if a member is changed, added,
    /// repeated or left out.
    pub fn matching(
        encounter: &'a Record,
        inside: &'a [Record],
        request: &'a EncounterPackageInError,
        content: &'a Value,
    ) -> Result<Self, Vec<String>> {
        let mut unmatched: HashMap<_, _> = inside.iter().map(|record| (record.key(), record)).collect();
        let mut paths = encounter.differences("$.encounter", &content["encounter"], CHANGING);
        let mut members = Vec::new();
        for (kind, parts) in &request.members.0 {
            for (index, signed) in parts.iter().enumerate() {
                let path = format!("$.{}[{index}]", kind.plural);
                match unmatched.remove(&(*kind, signed.id)) {
                    Some(stored) => {
                        let copy = &content[kind.plural][index];
                        paths.extend(stored.differences(&path, copy, CHANGING));
                        members.push(Part { stored, signed, copy });
                    }
                    None => paths.push(path),
                }
            }
            if unmatched.keys().any(|(left_out, _)| left_out == kind) {
                paths.push(format!("$.{}", kind.plural));
            }
        }
        if !paths.is_empty() {
            return Err(paths);
        }
        Ok(Self {
            encounter: Part {
                stored: encounter,
                signed: &request.encounter.unchecked.part,
                copy: &content["encounter"],
            },
            members,
        })
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part<'a>> {
        [&self.encounter].into_iter().chain(&self.members)
    }
}
