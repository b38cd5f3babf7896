//! Members as they are stored, and what they add to stored records.

use std::collections::HashMap;

use serde_json::{Value, json};
use uuid::Uuid;

use super::{Member, MemberRequirements, ORIGIN_EPISODE, Submission, answers};
use crate::{
    Changes, NewRecord,
    base::{
        json::{Shapes, drop_nulls, reference},
        schema::Schema,
    },
    names::name_references,
    numbers,
    records::{Key, REACTIONS, key_of, kind},
    rule_context::{Outcome, link},
};

/// The content, ready for [`add`].
pub fn tidied(schema: &Schema, content: &Value) -> Value {
    let mut content = schema.tidied(content);
    drop_nulls(&mut content);
    content
}

/// Adds each member of the tidied `content` to the new records. The outcome links to all of those.
pub fn add(submission: &Submission, mut content: Value, changes: &mut Changes) -> Outcome {
    let (facts, reactions) = (submission.facts, reactions(submission));
    for member in &submission.given.members {
        let data = completed(submission, *member, member.take_from(&mut content), &reactions);
        changes.records.push(NewRecord::new(facts, member.key(), data));
    }
    for (immunization, reactions) in reactions {
        if let Some(stored) = submission.stored(immunization) {
            reactions.into_iter().for_each(|reaction| changes.append(facts, stored, REACTIONS, reaction));
        }
    }
    answers::add_to_requests(submission, changes);
    Outcome::Links(changes.records.iter().map(|it| link(facts.patient.key.id, it.key.0.name, it.key)).collect())
}

pub fn named(submission: &Submission, mut data: Value) -> Value {
    let name_of = |kind: &str, id: Uuid| match kind {
        "division" => submission.divisions.get(&id)?.name.clone(),
        "service" => submission.services.get(&id)?.name.clone(),
        _ => submission.given.staff.name_of(submission.facts, kind, id),
    };
    name_references(&mut data, name_of);
    data
}

pub fn origin_episode(submission: &Submission, referral: &Value) -> Option<Value> {
    Some(reference("episode", submission.origin_episode(referral)?))
}

pub fn set_or_remove(record: &mut Value, field: &str, value: Option<Value>) {
    if let Some(fields) = record.as_object_mut() {
        fields.remove(field);
        fields.extend(value.map(|value| (field.to_owned(), value)));
    }
}

fn completed(submission: &Submission, member: Member, mut data: Value, reactions: &HashMap<Key, Vec<Value>>) -> Value {
    let facts = submission.facts;
    if let (true, Some(encounter)) =
        ([kind::CONDITION, kind::OBSERVATION].contains(&member.kind), submission.given.encounter)
    {
        data["context_episode_id"] = json!(encounter.field("episode").ref_id());
    }
    // Clients sign a list of one, and expect the description's single reference back. Only a report has several performers.
    for field in ["asserter", "performer"].into_iter().filter(|_| member.kind != kind::DIAGNOSTIC_REPORT) {
        if let [only] = data[field].items() {
            data[field] = only.clone();
        }
    }
    for field in MemberRequirements::of(member.kind).added {
        let added = match *field {
            ORIGIN_EPISODE => origin_episode(submission, member.field("based_on")),
            "subject" => Some(reference("patient", facts.patient.key.id)),
            "managing_organization" => Some(reference("legal_entity", facts.actor.legal_entity_id)),
            "accession_identifier" => Some(json!(numbers::made_from(facts.keys, member.key(), ""))),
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
    for observation in submission.given.members.iter().filter(|member| member.kind == kind::OBSERVATION) {
        if let Some(immunization) = key_of(observation.field("reaction_on")) {
            let detail = named(submission, reference("observation", observation.id));
            reactions.entry(immunization).or_default().push(json!({"detail": detail}));
        }
    }
    reactions
}
