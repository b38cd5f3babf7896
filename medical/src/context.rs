//! A record's context: the episode that it belongs to, and the few other records that it came from.

use anyhow::Result;
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::{
    Reader,
    access::Policy,
    base::json::{Shapes, displayed_reference},
    episode::Episode,
    records::{Key, Kind, Place, Record, kind},
};

/// The context of `record`, leaving out the links that it lacks. `policy` must have been read for the record, and must
/// allow it.
pub async fn of(mut policy: Policy<'_>, reader: &mut Reader<'_>, record: &Record) -> Result<Value> {
    let (place, named) = (Place::of(record), Named::in_record(record));
    let episode = first(&policy.containers(record), kind::EPISODE).or(named.episode);
    let mut origin = named.origin_episode;
    if let (None, Some(request)) = (origin, place.filled_request) {
        let request = readable(&mut policy, reader, request).await?;
        origin = request.and_then(|request| first(&policy.containers(&request), kind::EPISODE));
    }
    let has_origin = ["diagnostic_report", "procedure", "device_dispense"].contains(&record.kind.name);
    let plan = first(&place.bases, kind::CARE_PLAN).or(named.care_plan);

    let mut context = Map::new();
    for (field, id) in [("episode", episode), ("origin_episode", origin.filter(|_| has_origin))] {
        if let Some(id) = id {
            // The name is shown only to those who may read the episode, because it is often a diagnosis.
            let episode = readable(&mut policy, reader, (kind::EPISODE, id)).await?;
            let name = episode.as_ref().and_then(|episode| Episode(episode).name());
            context.insert(field.into(), displayed_reference("episode", id, name));
        }
    }
    for (field, id) in [("diagnostic_report", place.report.map(|(_, id)| id)), ("care_plan", plan)] {
        context.extend(id.map(|id| (field.into(), displayed_reference(field, id, Value::Null))));
    }
    Ok(context.into())
}

/// What a record itself says of its context, as an imported one may.
struct Named {
    episode: Option<Uuid>,
    origin_episode: Option<Uuid>,
    care_plan: Option<Uuid>,
}

impl Named {
    fn in_record(Record { data, .. }: &Record) -> Self {
        Self {
            episode: data["context_episode_id"].uuid(),
            origin_episode: data["origin_episode"].ref_id().or_else(|| data["origin_episode_id"].uuid()),
            care_plan: data["context_care_plan_id"].uuid(),
        }
    }
}

/// The record, if the user may read it. The policy is then ready for that record.
async fn readable(policy: &mut Policy<'_>, reader: &mut Reader<'_>, key: Key) -> Result<Option<Record>> {
    let Some(record) = reader.record(key).await? else { return Ok(None) };
    policy.prepare_for_records(reader, std::slice::from_ref(&record)).await?;
    Ok(policy.allows(&record).then_some(record))
}

fn first(keys: &[Key], wanted: &Kind) -> Option<Uuid> {
    keys.iter().find(|(of, _)| *of == wanted).map(|(_, id)| *id)
}
