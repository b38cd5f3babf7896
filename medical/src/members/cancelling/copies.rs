//! Pairs each stored record of a package with its signed copy.

use std::collections::HashMap;

use serde_json::Value;

use super::SignedPart;
use crate::{
    Concept,
    base::{
        json::{Shapes, compare::differences},
        refusal::{Check, Refusal, not_in_enum, require},
        shaped::Shaped,
        spelling::{is_among, likely, same_word},
    },
    members::{MemberRequirements, ORIGIN_EPISODE},
    records::{ENTERED_IN_ERROR, Kind, Record, STATUS_FIELDS},
    registry::Catalog,
};

const CHANGING: &[&str] =
    &["status", "verification_status", "clinical_status", "status_reason", "cancellation_reason", "explanatory_letter"];
/// Statuses that clearly do not mean `entered_in_error`. A signed copy may have any of them, whatever the stored one
/// is.
const STANDING: &[&str] = &[
    "",
    "active",
    "available",
    "completed",
    "confirmed",
    "differential",
    "final",
    "finished",
    "inactive",
    "preliminary",
    "provisional",
    "refuted",
    "unconfirmed",
    "valid",
];

pub struct Package<'a> {
    /// The encounter, or the report.
    pub head: Part<'a>,
    pub members: Vec<Part<'a>>,
}

pub struct Part<'a> {
    pub stored: &'a Record,
    pub signed: &'a SignedPart,
    copy: &'a Value,
    /// The path of `copy` in the signed content.
    path: String,
}

impl Part<'_> {
    /// Refuses a status that may be a mistyped `entered_in_error`. Statuses are not compared with the stored ones, so
    /// the record would silently stay valid, and a package can be cancelled only once.
    pub fn mark_is_clear(&self) -> Check {
        STATUS_FIELDS.iter().try_for_each(|field| {
            let word = self.copy[field].text();
            let stands = same_word(word, self.stored.data[field].text()) || is_among(word, STANDING);
            let is_slip = match *field {
                // Its valid values differ from kind to kind, so only a near miss of `entered_in_error` is refused.
                "clinical_status" => likely(word, [ENTERED_IN_ERROR]).is_some(),
                _ => !stands,
            };
            require(self.signed.is_marked || !is_slip, || {
                not_in_enum(format!("{}.{field}", self.path), &[ENTERED_IN_ERROR])
            })
        })
    }

    /// The copy's new `status_reason`, to be stored. The specification names no dictionary for it, so it is checked
    /// against the dictionary of reasons that it names itself. If we have none such, it is kept only in the signed
    /// file.
    pub fn status_reason(&self, catalog: &Catalog) -> Result<Option<&Value>, Refusal> {
        let (reason, path) = (&self.copy["status_reason"], format!("{}.status_reason", self.path));
        let codings = reason.codings();
        let system = codings.first().map(|coding| coding.system.to_lowercase()).filter(|name| name.contains("reason"));
        let dictionary = system.and_then(|name| catalog.dictionary(&name).ok());
        let is_new = || !differences("$", &self.stored.data["status_reason"], reason, &[]).is_empty();
        let Some(dictionary) = dictionary.filter(|_| is_new()) else {
            return Ok(None);
        };
        let violations = Concept::schema().violations(&path, reason);
        require(violations.is_empty(), || Refusal::listing(violations))?;
        dictionary.check_concept(&path, &codings)?;
        Ok(Some(reason))
    }
}

impl<'a> Package<'a> {
    /// The head and the `listed` copies were read from `content`, which has the head under the name of its kind. Refuses, with
    /// the differing paths, if a record is changed, added, repeated or left out.
    pub fn matching(
        (head, signed_head): (&'a Record, &'a SignedPart),
        inside: &'a [Record],
        listed: &'a [(&'static Kind, Vec<SignedPart>)],
        content: &'a Value,
    ) -> Result<Self, Refusal> {
        let mut unmatched: HashMap<_, _> = inside.iter().map(|record| (record.key(), record)).collect();
        let head = Part {
            stored: head,
            signed: signed_head,
            copy: &content[head.kind.name],
            path: format!("$.{}", head.kind.name),
        };
        let mut paths = head.stored.differences(&head.path, head.copy, &[CHANGING, &[ORIGIN_EPISODE]].concat());
        let mut members = Vec::new();
        for (kind, parts) in listed {
            let uncompared = [CHANGING, MemberRequirements::of(kind).added].concat();
            for (index, signed) in parts.iter().enumerate() {
                let path = format!("$.{}[{index}]", kind.plural);
                match unmatched.remove(&(*kind, signed.id)) {
                    Some(stored) => {
                        let copy = &content[kind.plural][index];
                        paths.extend(stored.differences(&path, copy, &uncompared));
                        members.push(Part { stored, signed, copy, path });
                    }
                    None => paths.push(path),
                }
            }
            if unmatched.keys().any(|(left_out, _)| left_out == kind) {
                paths.push(format!("$.{}", kind.plural));
            }
        }
        require(paths.is_empty(), || super::mismatch().at_paths(&paths))?;
        Ok(Self { head, members })
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part<'a>> {
        [&self.head].into_iter().chain(&self.members)
    }
}
