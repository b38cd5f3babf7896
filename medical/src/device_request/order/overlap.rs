//! Whether an order overlaps an earlier one. PreQualify can be called any number of times, so a rule whose answer depended on a
//! hidden record would let the user work out its content.

use anyhow::Result;

use super::DeviceOrder;
use crate::{Facts, Lookup, Reader, access::hidden_among, device_request::DeviceRequest, records::Record};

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
