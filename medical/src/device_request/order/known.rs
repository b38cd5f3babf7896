//! Reads the patient's records for an order's rules, without what the user may not know. PreQualify can be called any
//! number of times, so a rule whose answer depended on a hidden record would let the user work out its content.

use std::collections::HashSet;

use anyhow::Result;

use super::DeviceOrder;
use crate::{
    Facts, Lookup, Reader,
    access::{Policy, hidden_among},
    care_plan::CarePlan,
    device_request::DeviceRequest,
    records::{Key, Record, RecordSet, kind},
};

/// The records with these keys. A care plan or an activity that the user may not order under is left out. Any other
/// hidden record is stripped of its content by [`Record::strip_content`].
pub async fn records(facts: Facts<'_>, reader: &mut Reader<'_>, keys: HashSet<Key>) -> Result<RecordSet> {
    let mut records = reader.records(keys).await?;
    for key @ (of, _) in hidden_among(facts, reader, records.values().collect()).await? {
        if [kind::CARE_PLAN, kind::ACTIVITY].contains(&of) {
            records.remove(&key);
        } else {
            records.entry(key).and_modify(Record::strip_content);
        }
    }
    let is_of_others = |plan: &&Record| CarePlan(plan).managing_organization() != Some(facts.actor.legal_entity_id);
    let plans: Vec<_> =
        records.values().filter(|it| it.kind == kind::CARE_PLAN).filter(is_of_others).cloned().collect();
    if !plans.is_empty() {
        let policy = Policy::read(facts, reader, &plans).await?;
        plans.iter().filter(|plan| !policy.allows(plan)).for_each(|plan| drop(records.remove(&plan.key())));
    }
    Ok(records)
}

/// Whether an active or completed request for the same device covers some of the period. Hidden ones do not count.
pub async fn has_overlap(facts: Facts<'_>, reader: &mut Reader<'_>, request: &DeviceOrder) -> Result<bool> {
    let (device, ours) = (request.product(), &request.occurrence_period);
    let overlaps = |outline: &&Record| {
        let theirs = DeviceRequest(outline).period();
        outline.state().is_live()
            && theirs.start.is_some_and(|start| start < ours.end)
            && theirs.end.is_none_or(|end| ours.start < end)
            && DeviceRequest(outline).product().shares_a_type_with(facts.catalog, &device)
    };
    let outlines = reader.listed(vec![Lookup::DeviceRequestOutlines]).await?;
    let overlapping = reader.records(outlines.iter().filter(overlaps).map(Record::key).collect()).await?;
    Ok(hidden_among(facts, reader, overlapping.values().collect()).await?.len() < overlapping.len())
}
