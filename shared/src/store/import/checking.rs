//! All the checks of one entry that need no other.

use anyhow::{Context, Result, ensure};
use medevents_medical::{
    base::{json::Shapes, keys::Keys},
    records::Kind,
};
use serde_json::Value;

use super::{
    batch::Row,
    clinical, codes, entries,
    quantities::{self, ActivityMention},
    references::{self, Reference},
    words,
};

/// An entry that may be stored.
pub struct Checked {
    pub kind: String,
    pub row: Row,
    pub references: Vec<Reference>,
    pub activity: Option<ActivityMention>,
}

/// Adds to `doubts` what is worth a warning, in the form `field: cause`.
pub fn check(keys: &Keys, entry: Value, doubts: &mut Vec<String>) -> Result<Checked> {
    let kind = entry["kind"].as_str().context("kind: a string is required")?.trim().to_lowercase();
    ensure!(entry["data"].is_object(), "data: an object is required");
    let (row, mut references) = if clinical::is_kind(&kind) {
        let references = references::of_record(Kind::named(&kind), &entry, doubts);
        let row = clinical::row(keys, &kind, entry)?;
        words::check(&kind, &row.data)?;
        (Row::Record(row), references)
    } else {
        let row = entries::row(keys, &kind, entry, doubts)?;
        let references = references::of_registry_entry(&kind, &row.data);
        (Row::Entry(row), references)
    };
    codes::check(&kind, row.data())?;
    let activity = ["device_request", "service_request"]
        .contains(&kind.as_str())
        .then(|| quantities::activity_of(row.data()))
        .flatten();
    references.extend(activity.map(Reference::to_activity));
    let own = row.data()["id"].uuid().filter(|_| kind == "activity");
    let activity = activity.map(ActivityMention::DrawsOn).or(own.map(ActivityMention::Is));
    Ok(Checked { kind, row, references, activity })
}
