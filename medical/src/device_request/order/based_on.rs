//! Validation group 2: the care plan and the activity that a request is based on.

use super::Order;
use crate::{
    activity::drawing::{Drawing, same_program},
    base::refusal::{Check, require},
    records::kind,
};

pub fn check(order: &Order) -> Check {
    let request = &order.request;
    let Some(drawing) = Drawing::of(order.facts, kind::DEVICE_REQUEST, &request.based_on, &order.records)? else {
        return Ok(());
    };
    // An activity that names a type of device also admits any definition of that type.
    let (planned, ordered) = (drawing.activity.product(), request.product());
    let matches = match planned.definition {
        Some(definition) => ordered.definition == Some(definition),
        None => planned.shares_a_type_with(order.catalog(), &ordered),
    };
    require(matches, || drawing.refusal("Device does not match the care plan activity"))?;
    // PreQualify reports this check in each program's verdict instead.
    if !order.is_prequalification() {
        same_program(Some(drawing.activity), order.program)?;
    }
    drawing.enough_remains(request.quantity.as_ref().map(|asked| (order.amount(), asked.code.as_str())))?;
    drawing.covers("$.occurrence_period", &[request.occurrence_period.start, request.occurrence_period.end])
}
