//! Validation groups on the records that a request refers to: encounter (6), reason (9) and supporting info (13).

use super::Order;
use crate::{
    Reference,
    base::refusal::{Check, invalid, require},
};

pub fn encounter(order: &Order) -> Check {
    usable_record(order, "$.encounter", &order.request.encounter)?;
    require(order.encounter().and_then(|encounter| encounter.performer()) == Some(order.request.requester.id), || {
        invalid("$.requester.identifier.value", "Requester doesn't match with encounter performer")
    })
}

pub fn usable(order: &Order, field: &str, references: &Option<Vec<Reference>>) -> Check {
    let mut references = references.iter().flatten().enumerate();
    references.try_for_each(|(index, reference)| usable_record(order, &format!("$.{field}[{index}]"), reference))
}

fn usable_record(order: &Order, path: &str, reference: &Reference) -> Check {
    let Some(key @ (kind, _)) = reference.key() else { return Ok(()) };
    let refuse = |message| invalid(format!("{path}.identifier.value"), message);
    let record = order.records.get(&key).ok_or_else(|| refuse(kind.not_found_message()))?;
    require(!record.is_in_error(), || refuse(kind.in_error_message()))
}
