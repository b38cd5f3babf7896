//! Takes back what a cancelled member did to other records.

use std::collections::HashSet;

use anyhow::Result;

use crate::{
    Changes, Facts, Reader,
    base::json::Shapes,
    device_request::DeviceRequest,
    records::{Key, OUTCOMES, Record, Status, key_of, kind},
};

/// Removes each observation from its immunization's reactions.
pub async fn reactions(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    cancelled: &[&Record],
    changes: &mut Changes,
) -> Result<()> {
    let reactions = referring(cancelled, "reaction_on", kind::IMMUNIZATION.name);
    let immunizations = reader.records(reactions.iter().map(|(_, key)| *key).collect()).await?;
    for (observation, immunization) in
        reactions.into_iter().filter_map(|(it, key)| Some((it, immunizations.get(&key)?)))
    {
        changes.amend(immunization, |amendments| amendments.cancelled_reactions.push(observation.id));
        changes.update(facts, immunization, []);
    }
    Ok(())
}

/// Gives each dispense's quantity back to its request, which is active again if they had used it up.
pub async fn dispenses(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    cancelled: &[&Record],
    changes: &mut Changes,
) -> Result<()> {
    let dispenses = referring(cancelled, "based_on", kind::DEVICE_REQUEST.name);
    let requests = reader.records(dispenses.iter().map(|(_, key)| *key).collect()).await?;
    let activities = reader.records(requests.values().filter_map(|it| DeviceRequest(it).activity()).collect()).await?;
    let mut reopened = HashSet::new();
    for (dispense, key) in dispenses {
        let Some(request) = requests.get(&key).filter(|it| it.amendments.used.contains_key(&dispense.id)) else {
            continue;
        };
        changes.amend(request, |amendments| _ = amendments.used.remove(&dispense.id));
        changes.update(facts, request, []);
        if request.amendments.is_used_up && reopened.insert(key) {
            changes.announce(facts, key, Status::Active.name());
        }
        if let Some(activity) = DeviceRequest(request).activity().and_then(|key| activities.get(&key)) {
            changes.amend(activity, |amendments| {
                amendments
                    .appended
                    .get_mut(OUTCOMES)
                    .into_iter()
                    .for_each(|all| all.retain(|it| it.ref_id() != Some(dispense.id)))
            });
            changes.update(facts, activity, []);
            if activity.amendments.is_started && !changes.amendments[&activity.key()].has_outcomes() {
                changes.announce(facts, activity.key(), Status::Scheduled.name());
            }
        }
    }
    Ok(())
}

/// The records whose `field` refers to one of this kind, each with that one's key.
fn referring<'a>(records: &[&'a Record], field: &str, kind: &str) -> Vec<(&'a Record, Key)> {
    let with_target = records.iter().filter_map(|record| Some((*record, key_of(&record.data[field])?)));
    with_target.filter(|(_, (of, _))| of.name == kind).collect()
}
