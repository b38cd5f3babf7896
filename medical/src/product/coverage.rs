//! Whether a medical program pays for so much of a product.

use std::collections::BTreeSet;

use uuid::Uuid;

use super::Product;
use crate::{
    Facts, Period,
    base::{
        refusal::{Check, Refusal, require},
        spelling::same_code,
        time::day_of,
    },
    program::rejection,
    registry::{DeviceDefinition, ProgramDevice},
};

pub const NO_SUCH_UNIT: &str = "Not found any active Device Definition with the same units of measure as pointed in the quantity of the Device Request";

/// How much of a product is wanted, and for how long.
pub struct Demand<'a> {
    pub product: Product,
    pub amount: i64,
    /// `None` admits any.
    pub unit: Option<&'a str>,
    pub period: Period,
}

/// A program's terms for one definition.
pub struct Participant<'a> {
    pub terms: &'a ProgramDevice,
    pub definition: &'a DeviceDefinition,
}

impl Demand<'_> {
    /// `None` for a period without both ends.
    pub fn days(&self) -> Option<i64> {
        Some((day_of(self.period.end?) - day_of(self.period.start?)).num_days().max(1))
    }

    pub fn is_in_unit_of(&self, definition: &DeviceDefinition) -> bool {
        self.unit.is_none_or(|unit| same_code(&definition.packaging_unit, unit))
    }

    fn fills_packages_of(&self, definition: &DeviceDefinition) -> bool {
        self.amount % i64::from(definition.packaging_count.get()) == 0
    }

    /// The refusal lists the package sizes, so that the doctor can correct the quantity.
    pub fn check_whole_packages(&self, definitions: &[&DeviceDefinition], refusal: impl FnOnce() -> Refusal) -> Check {
        require(definitions.iter().any(|definition| self.fills_packages_of(definition)), || {
            refusal().with_params(BTreeSet::from_iter(definitions.iter().map(|it| it.packaging_count.get())))
        })
    }

    /// The program's devices that meet the demand, or why there is none.
    pub fn participants<'a>(&self, facts: Facts<'a>, program: Uuid) -> Result<Vec<Participant<'a>>, Refusal> {
        let (catalog, today) = (facts.catalog, facts.accepted.day());
        let daily = self.days().map(|days| self.amount as f64 / days as f64);
        let applies = |terms: &&ProgramDevice| {
            let is_current = terms.start_date.day() <= today && terms.end_date.is_none_or(|end| today <= end.day());
            terms.is_active && is_current && terms.max_daily_count.zip(daily).is_none_or(|(most, daily)| daily <= most)
        };
        let current = Vec::from_iter(catalog.program_devices.get(&program).into_iter().flatten().filter(applies));
        require(!current.is_empty(), || rejection("No appropriate participants found for this medical program"))?;

        let defined = |terms: &'a ProgramDevice| {
            catalog.definitions.get(&terms.device_definition_id).map(|definition| Participant { terms, definition })
        };
        let mut found = Vec::from_iter(current.into_iter().filter_map(defined));
        found.retain(|it| it.definition.is_active && self.is_in_unit_of(it.definition));
        require(!found.is_empty(), || rejection(NO_SUCH_UNIT))?;
        found.retain(|it| self.product.includes(it.definition));
        require(!found.is_empty(), || {
            rejection(
                "Not found any active device definition with classification type that match with code from device request",
            )
        })?;
        self.check_whole_packages(&Vec::from_iter(found.iter().map(|it| it.definition)), || {
            rejection("The quantity in the Device Request must be divisible to packaging_count of at least one related Device Definition")
        })?;
        found.retain(|it| self.fills_packages_of(it.definition));
        Ok(found)
    }
}
