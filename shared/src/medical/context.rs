//! A record's context: the episode that it belongs to, and the few other records that it came from.

use anyhow::Result;
use serde_json::{Map, Value};
use uuid::Uuid;

use super::{
    Facts, Reader,
    access::Policy,
    records::{Key, Kind, Place, Record, kind},
};
use crate::json::{Shapes, reference};

/// For a user who may read the record. A link that it lacks is left out.
pub async fn of(facts: Facts<'_>, reader: &mut Reader<'_>, record: &Record) -> Result<Value> {
    let around = reader.around(std::slice::from_ref(record)).await?;
    let (place, data) = (Place::of(record), &record.data);
    let episode = first(&record.containers(&around), kind::EPISODE).or_else(|| data["context_episode_id"].uuid());
    let mut origin = data["origin_episode"].ref_id().or_else(|| data["origin_episode_id"].uuid());
    if let (None, Some(request)) = (origin, place.filled_request) {
        origin = episode_if_readable(facts, reader, request).await?;
    }
    let has_origin = ["diagnostic_report", "procedure", "device_dispense"].contains(&record.kind.name);
    let plan = first(&place.bases, kind::CARE_PLAN).or_else(|| data["context_care_plan_id"].uuid());

    let mut context = Map::new();
    for (field, id) in [("episode", episode), ("origin_episode", origin.filter(|_| has_origin))] {
        if let Some(id) = id {
            context.insert(field.into(), displayed("episode", id, episode_name(facts, reader, id).await?));
        }
    }
    for (field, id) in [("diagnostic_report", place.report.map(|(_, id)| id)), ("care_plan", plan)] {
        context.extend(id.map(|id| (field.into(), displayed(field, id, Value::Null))));
    }
    Ok(context.into())
}

/// Null unless the user may read the episode: its name often is a diagnosis.
async fn episode_name(facts: Facts<'_>, reader: &mut Reader<'_>, id: Uuid) -> Result<Value> {
    let episode = readable(facts, reader, (kind::EPISODE, id)).await?;
    Ok(episode.as_ref().and_then(|(episode, _)| episode.data["name"].as_str()).into())
}

async fn episode_if_readable(facts: Facts<'_>, reader: &mut Reader<'_>, key: Key) -> Result<Option<Uuid>> {
    Ok(readable(facts, reader, key).await?.and_then(|(_, containers)| first(&containers, kind::EPISODE)))
}

/// The record with its containers, if the user may read it.
async fn readable(facts: Facts<'_>, reader: &mut Reader<'_>, key: Key) -> Result<Option<(Record, Vec<Key>)>> {
    let Some(record) = reader.record(key).await? else { return Ok(None) };
    let policy = Policy::read(facts, reader, std::slice::from_ref(&record)).await?;
    let containers = policy.containers(&record);
    Ok(policy.allows(&record).then_some((record, containers)))
}

fn first(keys: &[Key], wanted: &Kind) -> Option<Uuid> {
    keys.iter().find(|(of, _)| *of == wanted).map(|(_, id)| *id)
}

fn displayed(kind: &str, id: Uuid, display_value: Value) -> Value {
    let mut reference = reference(kind, id);
    reference["display_value"] = display_value;
    reference
}
