//! The patient's records that a request refers to: encounter (6), reason (9) and supporting info (13).

use serde_json::Value;

use super::Order;
use crate::{
    json::Shapes,
    records::{key_of, kind},
    refusal::{Check, invalid, require},
};

pub fn encounter(order: &Order) -> Check {
    usable_record(order, "$.encounter", &order.request["encounter"])?;
    let performer =
        order.referenced("encounter", kind::ENCOUNTER).and_then(|encounter| encounter.data["performer"].ref_id());
    require(performer == order.request["requester"].ref_id(), || {
        invalid("$.requester.identifier.value", "Requester doesn't match with encounter performer")
    })
}

pub fn usable(order: &Order, field: &str) -> Check {
    let mut references = order.request[field].items().iter().enumerate();
    references.try_for_each(|(index, reference)| usable_record(order, &format!("$.{field}[{index}]"), reference))
}

fn usable_record(order: &Order, path: &str, reference: &Value) -> Check {
    let Some(key @ (kind, _)) = key_of(reference) else { return Ok(()) };
    let refuse = |message| invalid(format!("{path}.identifier.value"), message);
    let record = order.records.get(&key).ok_or_else(|| refuse(format!("{kind} with such id is not found")))?;
    require(!record.is_in_error(), || refuse(format!("{kind} in \"entered_in_error\" status can not be referenced")))
}
