//! A record's context: the episode that it belongs to, and the few other records that it came from.

use anyhow::Result;
use serde_json::{Map, Value};
use uuid::Uuid;

use super::{
    Facts, Reader,
    access::Policy,
    records::{Place, Record, kind},
};
use crate::json::{Shapes, reference};

/// For a user who may read the record. A link that it lacks is left out.
pub async fn of(facts: Facts<'_>, reader: &mut Reader<'_>, record: &Record) -> Result<Value> {
    let around = reader.around(std::slice::from_ref(record)).await?;
    let (place, data) = (Place::of(record), &record.data);
    let first = |keys: &[(&kind::Kind, Uuid)], wanted| keys.iter().find(|(of, _)| *of == wanted).map(|(_, id)| *id);
    let episode = first(&record.containers(&around), kind::EPISODE).or_else(|| data["context_episode_id"].uuid());
    let origin = data["origin_episode"].ref_id().or_else(|| data["origin_episode_id"].uuid());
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
    let Some(episode) = reader.record((kind::EPISODE, id)).await? else { return Ok(Value::Null) };
    let policy = Policy::read(facts, reader, std::slice::from_ref(&episode)).await?;
    Ok(episode.data["name"].as_str().filter(|_| policy.allows(&episode)).into())
}

fn displayed(kind: &str, id: Uuid, display_value: Value) -> Value {
    let mut reference = reference(kind, id);
    reference["display_value"] = display_value;
    reference
}
