//! What a new dispense hands over, and what its program pays for that.

use bigdecimal::{BigDecimal, Zero};
use serde_json::Number;
use uuid::Uuid;

use crate::{
    Concept, Facts, Reference,
    base::{
        json::numbers::decimal,
        refusal::{Failure, Refusal, Violation, general, invalid, missing, none_of, require},
        schema::{Schema, one_of, reference, single_concept},
        shaped::shaped,
        spelling::same_code,
    },
    device_dispense::{
        handing_over::{WRONG_DEVICE, WRONG_UNIT},
        requested::Requested,
    },
    product::{Product, UNITS, coverage::Participant},
    registry::Reimbursement,
};

shaped! {
    pub struct Dispensed(object) {
        device: Option<Reference> = reference(&["device_definition"]),
        device_code: Option<Concept> = single_concept(),
        program_device: Option<Reference> = reference(&["program_device"]),
        quantity: Quantity,
        sell_price: Option<Number> = Schema::NotNegative,
        discount_amount: Option<Number> = Schema::NotNegative,
    }
}

shaped! {
    pub struct Quantity(object) {
        value: f64 = Schema::Integer,
        system: String = one_of(&[UNITS]),
        code: String,
        unit: Option<String>,
    }
}

/// A detail under a program.
pub struct Priced {
    pub program_device: Uuid,
    /// What the program pays for one package.
    pub rate: BigDecimal,
}

/// `participants` is `None` without a program, and so is each price.
pub fn check(
    facts: Facts,
    requested: &Requested,
    participants: Option<&[Participant]>,
    details: &[Dispensed],
) -> Result<Vec<Option<Priced>>, Failure> {
    let checked = details.iter().enumerate().map(|(index, detail)| {
        let priced = is_prescribed(facts, requested, detail, participants.is_some())
            .and_then(|()| Ok(priced(facts, participants, detail)?));
        priced.map_err(|failure| failure.under(&format!("$.details[{index}]")))
    });
    let prices = checked.collect::<Result<_, _>>()?;
    require(requested.left().is_none_or(|left| details.iter().map(Dispensed::count).sum::<i64>() == left), || {
        invalid("$.details", "Dispensed quantity must be equal to prescribed quantity in Device Request")
    })?;
    Ok(prices)
}

impl Dispensed {
    fn count(&self) -> i64 {
        self.quantity.value as i64
    }
}

fn is_prescribed(facts: Facts, requested: &Requested, detail: &Dispensed, has_program: bool) -> Result<(), Failure> {
    let is_given = |name: &str| if name == "device" { detail.device.is_some() } else { detail.device_code.is_some() };
    none_of(Violation::of_choice(|| "$".to_owned(), &["device", "device_code"], is_given, true))?;
    require(detail.device.is_some() || !has_program, || missing("$", "device"))?;
    let (catalog, product) = (facts.catalog, Product::given(&detail.device, &detail.device_code));
    let field = if detail.device.is_some() { "$.device" } else { "$.device_code" };
    product.check_exists(catalog, field)?;
    require(requested.request().product().matches(catalog, &product), || invalid(product.entry(field), WRONG_DEVICE))?;

    let (definition, unit) = (product.definition_in(catalog), &detail.quantity.code);
    require(
        requested.request().admits_unit(unit) && definition.is_none_or(|it| same_code(&it.packaging_unit, unit)),
        || invalid("$.quantity.code", WRONG_UNIT),
    )?;
    catalog.dictionary(UNITS)?.check_code("$.quantity.code", unit)?;
    let package = definition.map_or(1, |definition| definition.packaging_count.get().into());
    Ok(require(detail.count() > 0 && detail.count() % package == 0, || {
        invalid("$.quantity.value", "The quantity must be divisible to packaging_count of prescribed Device Definition")
    })?)
}

fn priced(facts: Facts, participants: Option<&[Participant]>, detail: &Dispensed) -> Result<Option<Priced>, Refusal> {
    let not_a_participant = || invalid("$.program_device.identifier.value", "Program device is not active");
    let refuse = |message| invalid("$.discount_amount", message);
    let Some(participants) = participants else {
        require(detail.program_device.is_none(), not_a_participant)?;
        require(detail.discount_amount.is_none(), || {
            refuse("Property discount_amount shouldn’t be submitted if medical program is absent".into())
        })?;
        return Ok(None);
    };
    let is_named = |it: &&Participant| {
        detail.device.iter().all(|device| device.id == it.definition.id)
            && detail.program_device.iter().all(|named| named.id == it.terms.id)
    };
    let latest = participants.iter().filter(is_named).max_by_key(|it| (it.terms.start_date, it.terms.id));
    let Participant { terms, definition } = latest.ok_or_else(not_a_participant)?;
    let (price, discount) =
        (amount("sell_price", &detail.sell_price)?, amount("discount_amount", &detail.discount_amount)?);

    let (rate, is_zero_percent) = rate(terms.reimbursement.as_ref(), price);
    require(!is_zero_percent || discount.is_zero(), || refuse("Requested discount amount must be equal to 0".into()))?;
    let (allowed, settings) =
        (&rate * (detail.count() / i64::from(definition.packaging_count.get())), &facts.settings.dispenses);
    require(discount <= &allowed + &settings.tolerance, || {
        refuse("Requested discount amount must be less or equal to allowed reimbursement amount".into())
    })?;
    let least_share = (BigDecimal::from(1) - &settings.deviation).normalized();
    require(discount >= allowed * &least_share, || {
        refuse(general!(
            "The ratio of requested discount amount to allowed reimbursement amount must be greater or equal to {least_share}"
        ))
    })?;
    Ok(Some(Priced { program_device: terms.id, rate }))
}

fn amount(name: &str, given: &Option<Number>) -> Result<BigDecimal, Refusal> {
    let refuse = |message| invalid(format!("$.{name}"), message);
    let given = given.as_ref().ok_or_else(|| refuse(general!("Required property {name} was not present")))?;
    decimal(given).ok_or_else(|| refuse(general!("{name} has too many digits")))
}

/// The rate, and whether it is a percentage of 0.
fn rate(terms: Option<&Reimbursement>, price: BigDecimal) -> (BigDecimal, bool) {
    let exact = |number: &Option<Number>| number.as_ref().and_then(decimal).unwrap_or_default();
    match terms {
        Some(terms) if terms.is_a_percentage() => {
            let percentage = exact(&terms.percentage_discount);
            (price * &percentage / 100, percentage.is_zero())
        }
        fixed => (fixed.map(|terms| exact(&terms.reimbursement_amount)).unwrap_or_default(), false),
    }
}
