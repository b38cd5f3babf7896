//! The changes for a package that has passed its rules: its new records, and what it adds to stored ones.

use std::collections::HashMap;

use anyhow::{Context, Result};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{diagnoses, dispenses, submission::Submission};
use crate::{
    Changes, NewRecord,
    base::{
        json::{Shapes, drop_nulls, reference},
        shaped::Request,
        time,
    },
    encounter_package::{Member, MemberRequirements, NewEncounterPackage, ORIGIN_EPISODE, Visit},
    names::name_references,
    records::{BEGAN, DIAGNOSES_HISTORY, Key, REACTIONS, SUBMITTER, key_of, kind},
    rule_context::{Decision, Outcome, link},
};

pub fn of(submission: &Submission) -> Decision {
    let (facts, key) = (submission.facts, (kind::ENCOUNTER, submission.encounter().id));
    let (mut changes, reactions) = (Changes::default(), reactions(submission));
    let mut content = NewEncounterPackage::cached_schema().tidied(&submission.given.signed.content);
    drop_nulls(&mut content);

    let mut encounter = encounter(submission, content["encounter"].take());
    encounter["signed_content_links"] =
        changes.keep_signed_content(facts, &facts.settings.encounter_bucket, key.1, &[], "create")?;
    add_to_episode(submission, &encounter["diagnoses"], &mut changes)?;
    changes.records.push(NewRecord::new(facts, key, encounter));
    for member in &submission.members {
        let data = completed(submission, *member, content[member.kind.plural][member.index].take(), &reactions);
        changes.records.push(NewRecord::new(facts, member.key(), data));
    }
    let links =
        changes.records.iter().map(|record| link(facts.patient.key.id, record.key.0.name, record.key)).collect();

    if let Some(Visit { id, period }) = &submission.given.visit {
        let period = json!({"start": time::render(period.start), "end": time::render(period.end)});
        changes.records.push(NewRecord::new(facts, Visit::key_of(*id), json!({"period": period})));
    }
    for (immunization, reactions) in reactions {
        if let Some(stored) = submission.stored(immunization) {
            reactions.into_iter().for_each(|reaction| changes.append(facts, stored, REACTIONS, reaction));
        }
    }
    dispenses::add_to_requests(submission, &mut changes);
    Ok((changes, Outcome::Links(links)))
}

fn named(submission: &Submission, mut data: Value) -> Value {
    let name_of = |kind: &str, id: Uuid| match kind {
        "division" => submission.divisions.get(&id)?.name.clone(),
        "service" => submission.services.get(&id)?.name.clone(),
        _ => submission.given.staff.name_of(submission.facts, kind, id),
    };
    name_references(&mut data, name_of);
    data
}

fn encounter(submission: &Submission, mut data: Value) -> Value {
    // A list of one performer is stored as a single reference, which every reader of an encounter expects.
    if let [only] = data["performer"].items() {
        data["performer"] = only.clone();
    }
    for (index, diagnosis) in submission.encounter().diagnoses.iter().flatten().enumerate() {
        data["diagnoses"][index]["code"] = diagnoses::code_of(submission, diagnosis).cloned().unwrap_or_default();
    }
    let origin = origin_episode(submission, &data["incoming_referral"]);
    set_or_remove(&mut data, ORIGIN_EPISODE, origin);
    named(submission, data)
}

fn origin_episode(submission: &Submission, referral: &Value) -> Option<Value> {
    Some(reference("episode", submission.origin_episode(referral)?))
}

fn set_or_remove(record: &mut Value, field: &str, value: Option<Value>) {
    if let Some(fields) = record.as_object_mut() {
        fields.remove(field);
        fields.extend(value.map(|value| (field.to_owned(), value)));
    }
}

/// Adds the encounter's diagnoses, if it has any, to the episode's history.
fn add_to_episode(submission: &Submission, diagnoses: &Value, changes: &mut Changes) -> Result<()> {
    if diagnoses.items().is_empty() {
        return Ok(());
    }
    let (facts, episode) = (submission.facts, submission.episode().context("the rules let a missing episode through")?);
    let entry = json!({
        "date": time::render(facts.now.0), "evidence": named(submission, reference("encounter", submission.encounter().id)),
        "diagnoses": diagnoses, "is_active": true, SUBMITTER: facts.actor.user_id,
        BEGAN: time::render(submission.encounter().period.start),
    });
    changes.append(facts, episode, DIAGNOSES_HISTORY, entry);
    Ok(())
}

fn completed(submission: &Submission, member: Member, mut data: Value, reactions: &HashMap<Key, Vec<Value>>) -> Value {
    let facts = submission.facts;
    if [kind::CONDITION, kind::OBSERVATION].contains(&member.kind) {
        data["context_episode_id"] = json!(submission.encounter().episode.id);
    }
    for field in MemberRequirements::of(member.kind).added {
        let added = match *field {
            ORIGIN_EPISODE => origin_episode(submission, member.field("based_on")),
            "subject" => Some(reference("patient", facts.patient.key.id)),
            "managing_organization" => Some(reference("legal_entity", facts.actor.legal_entity_id)),
            "accession_identifier" => Some(json!(crate::numbers::made_from(facts.keys, member.key(), ""))),
            REACTIONS => Some(json!(reactions.get(&member.key()).map_or(&[][..], Vec::as_slice))),
            _ => None,
        };
        set_or_remove(&mut data, field, added);
    }
    named(submission, data)
}

/// For each immunization, the package's observations that are a reaction to it.
fn reactions(submission: &Submission) -> HashMap<Key, Vec<Value>> {
    let mut reactions = HashMap::<_, Vec<_>>::new();
    for observation in submission.members.iter().filter(|member| member.kind == kind::OBSERVATION) {
        if let Some(immunization) = key_of(observation.field("reaction_on")) {
            let detail = named(submission, reference("observation", observation.id));
            reactions.entry(immunization).or_default().push(json!({"detail": detail}));
        }
    }
    reactions
}
