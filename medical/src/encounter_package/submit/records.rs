//! The changes for a package that has passed its rules: its new records, and what it adds to stored ones.

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::{NewEncounterPackage, Package, Visit, diagnoses, dispenses};
use crate::{
    Changes, NewRecord,
    base::{
        json::{Shapes, reference},
        shaped::Request,
        time,
    },
    members::{
        ORIGIN_EPISODE,
        new_records::{self, named, origin_episode, set_or_remove},
    },
    records::{BEGAN, DIAGNOSES_HISTORY, SUBMITTER, kind},
    rule_context::Decision,
};

pub fn of(package: &Package) -> Decision {
    let (facts, key) = (package.facts, (kind::ENCOUNTER, package.encounter.id));
    let mut changes = Changes::default();
    let mut content = new_records::tidied(NewEncounterPackage::cached_schema(), package.given.content);
    let mut encounter = encounter(package, content["encounter"].take());
    encounter["signed_content_links"] =
        changes.keep_signed_content(facts, &facts.settings.encounter_bucket, key.1, &[], "create")?;
    add_to_episode(package, &encounter["diagnoses"], &mut changes)?;
    changes.records.push(NewRecord::new(facts, key, encounter));
    let links = new_records::add(package, content, &mut changes);
    if let Some(Visit { id, period }) = &package.visit {
        let period = json!({"start": time::render(period.start), "end": time::render(period.end)});
        changes.records.push(NewRecord::new(facts, Visit::key_of(*id), json!({"period": period})));
    }
    dispenses::add_to_requests(package, &mut changes);
    Ok((changes, links))
}

fn encounter(package: &Package, mut data: Value) -> Value {
    // A list of one performer is stored as a single reference, which every reader of an encounter expects.
    if let [only] = data["performer"].items() {
        data["performer"] = only.clone();
    }
    for (index, diagnosis) in package.encounter.diagnoses.iter().flatten().enumerate() {
        data["diagnoses"][index]["code"] = diagnoses::code_of(package, diagnosis).cloned().unwrap_or_default();
    }
    let origin = origin_episode(package, &data["incoming_referral"]);
    set_or_remove(&mut data, ORIGIN_EPISODE, origin);
    named(package, data)
}

/// Adds the encounter's diagnoses, if it has any, to the episode's history.
fn add_to_episode(package: &Package, diagnoses: &Value, changes: &mut Changes) -> Result<()> {
    if diagnoses.items().is_empty() {
        return Ok(());
    }
    let (facts, episode) = (package.facts, package.episode().context("the rules let a missing episode through")?);
    let entry = json!({
        "date": time::render(facts.now.0), "evidence": named(package, reference("encounter", package.encounter.id)),
        "diagnoses": diagnoses, "is_active": true, SUBMITTER: facts.actor.user_id,
        BEGAN: time::render(package.encounter.period.start),
    });
    changes.append(facts, episode, DIAGNOSES_HISTORY, entry);
    Ok(())
}
