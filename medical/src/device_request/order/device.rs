//! Validation groups on what is ordered: intent (3), code (4), quantity (5), packaging (10) and priority (12).

use super::{
    Order,
    codings::{classification, is_classification},
    exactly_one,
};
use crate::{
    base::refusal::{Check, Failure, Refusal, conflict, invalid, missing, not_in_enum, require},
    registry::{CodeSet, DeviceDefinition},
};

const PRESCRIBABLE: &str = "prescribable_device_codes";
pub const NO_SUCH_UNIT: &str = "Not found any active Device Definition with the same units of measure as pointed in the quantity of the Device Request";

pub fn intent(order: &Order) -> Result<(), Failure> {
    let intent = &order.request.intent;
    order.catalog().dictionary("device_request_intent")?.check_code("$.intent", intent)?;
    Ok(require(!(order.has_program() && intent == "plan"), || conflict("Plan can't be qualified"))?)
}

pub fn code(order: &Order) -> Result<(), Failure> {
    let by_code = order.request.code.is_some();
    exactly_one("$.code", &[("code", by_code), ("code_reference", order.request.code_reference.is_some())])?;
    let entry = if by_code { "$.code.coding[0].code" } else { "$.code_reference.identifier.value" };
    if by_code {
        known_codes(order)?;
    } else {
        require(order.definition().is_some_and(|definition| definition.is_active), || {
            invalid(entry, "Device definition not found")
        })?;
    }
    require(order.is_listed_in(PRESCRIBABLE)? != Some(false), || {
        invalid(entry, "Value is not allowed by prescribable_device_codes dictionary configuration")
    })?;
    Ok(require(!order.has_program() || candidates(order).next().is_some(), || {
        invalid(entry, "No active device_definitions with the same type")
    })?)
}

/// A system other than the classification is admitted only if the configuration of prescribable codes names it.
fn known_codes(order: &Order) -> Result<(), Failure> {
    let catalog = order.catalog();
    let admitted: Vec<CodeSet> = catalog.configuration(PRESCRIBABLE, &[])?.unwrap_or_default();
    for (index, coding) in order.codings().iter().enumerate() {
        let entry = |field| format!("$.code.coding[{index}].{field}");
        if is_classification(coding) {
            classification(catalog)?.check_code(&entry("code"), &coding.code)?;
        } else if admitted.iter().any(|set| coding.is_of(&set.system)) {
            catalog.dictionary(&coding.system)?.check_code(&entry("code"), &coding.code)?;
        } else {
            return Err(not_in_enum(entry("system"), &[&classification(catalog)?.name]).into());
        }
    }
    Ok(())
}

pub fn quantity(order: &Order) -> Result<(), Failure> {
    let Some(quantity) = &order.request.quantity else {
        return Ok(require(!order.has_program(), || missing("$", "quantity"))?);
    };
    require(quantity.system == "device_unit", || not_in_enum("$.quantity.system", &["device_unit"]))?;
    order.catalog().dictionary("device_unit")?.check_code("$.quantity.code", &quantity.code)?;
    let value = quantity.value.0.ok_or_else(|| invalid("$.quantity.value", "Value should be an integer"))?;
    Ok(require(value >= 1, || invalid("$.quantity.value", "must be greater than 0"))?)
}

pub fn packaging(order: &Order) -> Check {
    if !order.has_program() {
        return Ok(());
    }
    let in_unit: Vec<_> = candidates(order).filter(|definition| order.is_in_unit_of(definition)).collect();
    require(!in_unit.is_empty(), || invalid("$.quantity.code", NO_SUCH_UNIT))?;
    whole_packages(order, &in_unit, || {
        invalid(
            "$.quantity.value",
            "The amount of devices in device request must be divisible to device package quantity",
        )
    })
}

/// The refusal lists the package sizes, so that the doctor can correct the quantity.
pub fn whole_packages(order: &Order, definitions: &[&DeviceDefinition], refusal: impl FnOnce() -> Refusal) -> Check {
    let sizes: std::collections::BTreeSet<_> =
        definitions.iter().map(|definition| i64::from(definition.packaging_count.get())).collect();
    require(sizes.iter().any(|size| order.amount() % size == 0), || refusal().with_params(sizes))
}

fn candidates<'a>(order: &'a Order) -> impl Iterator<Item = &'a DeviceDefinition> {
    order.catalog().definitions.values().filter(|definition| definition.is_active && order.asks_for(definition))
}

pub fn priority(order: &Order) -> Result<(), Failure> {
    if let Some(priority) = &order.request.priority {
        order.catalog().dictionary("device_request_priority")?.check_code("$.priority", priority)?;
    }
    Ok(())
}
