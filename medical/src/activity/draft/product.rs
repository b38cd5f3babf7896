//! What an activity plans, and how much of it.

use super::request::{ActivityKind, DEVICE, DailyAmount, Detail, MEDICATION, SERVICE, Unit};
use crate::{
    Facts, Reader,
    base::refusal::{Failure, Violation, invalid, missing, none_of, not_in_enum, require},
    service_request::check_requestable,
};

const REFERENCE: &str = "$.detail.product_reference";
const CODE: &str = "$.detail.product_codeable_concept";

pub async fn check(
    facts: Facts<'_>,
    reader: &mut Reader<'_>,
    detail: &Detail,
    has_program: bool,
) -> Result<(), Failure> {
    let (named, coded) = (&detail.product_reference, &detail.product_codeable_concept);
    let is_given = |name: &str| if name == "product_reference" { named.is_some() } else { coded.is_some() };
    let names = ["product_reference", "product_codeable_concept"];
    none_of(Violation::of_choice(|| "$.detail".to_owned(), &names, is_given, true))?;
    let Some(product) = named else {
        require(detail.kind == DEVICE, || not_in_enum("$.detail.kind", &["device_request"]))?;
        return detail.product().check_prescribable(facts.catalog, CODE, has_program);
    };
    require(detail.kind.products.contains(&product.kind.as_str()), || {
        not_in_enum(format!("{REFERENCE}.identifier.type.coding[0].code"), detail.kind.products)
    })?;
    if detail.kind == DEVICE {
        detail.product().check_prescribable(facts.catalog, REFERENCE, has_program)?;
    } else if detail.kind == SERVICE {
        check_requestable(facts, reader, REFERENCE, product).await?;
    }
    Ok(())
}

pub fn quantity(facts: Facts, detail: &Detail, has_program: bool) -> Result<(), Failure> {
    let Some(quantity) = &detail.quantity else {
        let is_required = detail.kind == MEDICATION || (detail.kind == DEVICE && has_program);
        return Ok(require(!is_required, || missing("$.detail", "quantity"))?);
    };
    unit(facts, detail.kind, "$.detail.quantity", &quantity.unit)?;
    let (value, refuse) =
        (quantity.value.as_f64().unwrap_or_default(), |message| invalid("$.detail.quantity.value", message));
    require(detail.kind != DEVICE || (value.fract() == 0.0 && value < 9e15), || refuse("Value should be an integer"))?;
    Ok(require(value > 0.0, || refuse("must be greater than 0"))?)
}

pub fn daily_amount(facts: Facts, detail: &Detail) -> Result<(), Failure> {
    const PATH: &str = "$.detail.daily_amount";
    let Some(DailyAmount { unit: given, .. }) = &detail.daily_amount else { return Ok(()) };
    if detail.kind == MEDICATION {
        return unit(facts, MEDICATION, PATH, given);
    }
    let extra = [("system", &given.system), ("code", &given.code)].into_iter().filter(|(_, field)| field.is_some());
    Ok(none_of(extra.map(|(name, _)| Violation::additional(format!("{PATH}.{name}"))).collect())?)
}

/// A service without a unit is counted in pieces.
fn unit(facts: Facts, kind: &ActivityKind, path: &str, Unit { system, code, .. }: &Unit) -> Result<(), Failure> {
    require(system.as_ref().is_none_or(|system| system == kind.units), || {
        not_in_enum(format!("{path}.system"), &[kind.units])
    })?;
    if kind == SERVICE && code.is_none() {
        return Ok(());
    }
    require(system.is_some(), || missing(path, "system"))?;
    let code = code.as_ref().ok_or_else(|| missing(path, "code"))?;
    Ok(facts.catalog.dictionary(kind.units)?.check_code(&format!("{path}.code"), code)?)
}
