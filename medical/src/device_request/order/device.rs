//! Validation groups on what is ordered: intent (3), code (4), quantity (5), packaging (10) and priority (12).

use super::{Order, exactly_one};
use crate::{
    base::refusal::{Check, Failure, conflict, invalid, missing, not_in_enum, require},
    product::{UNITS, coverage::NO_SUCH_UNIT},
};

pub fn intent(order: &Order) -> Result<(), Failure> {
    let intent = &order.request.intent;
    order.catalog().dictionary("device_request_intent")?.check_code("$.intent", intent)?;
    Ok(require(!(order.has_program() && intent == "plan"), || conflict("Plan can't be qualified"))?)
}

pub fn code(order: &Order) -> Result<(), Failure> {
    let by_code = order.request.code.is_some();
    exactly_one("$.code", &[("code", by_code), ("code_reference", order.request.code_reference.is_some())])?;
    let field = if by_code { "$.code" } else { "$.code_reference" };
    order.request.product().check_prescribable(order.catalog(), field, order.has_program())
}

pub fn quantity(order: &Order) -> Result<(), Failure> {
    let Some(quantity) = &order.request.quantity else {
        return Ok(require(!order.has_program(), || missing("$", "quantity"))?);
    };
    require(quantity.system == UNITS, || not_in_enum("$.quantity.system", &[UNITS]))?;
    order.catalog().dictionary(UNITS)?.check_code("$.quantity.code", &quantity.code)?;
    let value = quantity.value.0.ok_or_else(|| invalid("$.quantity.value", "Value should be an integer"))?;
    Ok(require(value >= 1, || invalid("$.quantity.value", "must be greater than 0"))?)
}

pub fn packaging(order: &Order) -> Check {
    if !order.has_program() {
        return Ok(());
    }
    let demand = order.request.demand();
    let in_unit =
        Vec::from_iter(demand.product.active_definitions(order.catalog()).filter(|it| demand.is_in_unit_of(it)));
    require(!in_unit.is_empty(), || invalid("$.quantity.code", NO_SUCH_UNIT))?;
    demand.check_whole_packages(&in_unit, || {
        invalid(
            "$.quantity.value",
            "The amount of devices in device request must be divisible to device package quantity",
        )
    })
}

pub fn priority(order: &Order) -> Result<(), Failure> {
    if let Some(priority) = &order.request.priority {
        order.catalog().dictionary("device_request_priority")?.check_code("$.priority", priority)?;
    }
    Ok(())
}
