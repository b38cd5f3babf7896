//! A sort of medical device, as an activity, a request or a dispense names it.

pub mod coverage;

use anyhow::Result;
use serde_json::Value;
use uuid::Uuid;

use crate::{
    Concept, Reference,
    base::{
        json::{Coding, Shapes},
        refusal::{Failure, invalid, not_in_enum, require},
        spelling::same_code,
    },
    registry::{CLASSIFICATION, Catalog, CodeSet, DeviceDefinition},
};

/// The dictionary of a quantity of devices.
pub const UNITS: &str = "device_unit";
const PRESCRIBABLE: &str = "prescribable_device_codes";

/// It is named by its definition, by its type, or by neither.
pub struct Product {
    pub definition: Option<Uuid>,
    pub codes: Vec<Coding>,
}

impl Product {
    /// From the two fields of a stored record.
    pub fn stored(definition: &Value, code: &Value) -> Self {
        Self { definition: definition.ref_id(), codes: code.codings() }
    }

    /// From the two fields of a request.
    pub fn given(definition: &Option<Reference>, code: &Option<Concept>) -> Self {
        let codes = code.as_ref().map(|code| code.codings.clone()).unwrap_or_default();
        Self { definition: definition.as_ref().map(|definition| definition.id), codes }
    }

    pub fn is_named(&self) -> bool {
        self.definition.is_some() || !self.codes.is_empty()
    }

    pub fn definition_in<'a>(&self, catalog: &'a Catalog) -> Option<&'a DeviceDefinition> {
        catalog.definitions.get(&self.definition?)
    }

    /// Its codes, given directly or through its definition.
    pub fn codings(&self, catalog: &Catalog) -> Vec<Coding> {
        self.definition_in(catalog).map_or_else(|| self.codes.clone(), DeviceDefinition::codings)
    }

    pub fn shares_a_type_with(&self, catalog: &Catalog, other: &Self) -> bool {
        let own = self.codings(catalog);
        other.codings(catalog).iter().any(|code| code.is_among(&own))
    }

    /// Compares the definitions if both have one, and otherwise the types.
    pub fn matches(&self, catalog: &Catalog, other: &Self) -> bool {
        match self.definition.zip(other.definition) {
            Some((own, theirs)) => own == theirs,
            None => self.shares_a_type_with(catalog, other),
        }
    }

    /// Whether this is its definition, or one of its type.
    pub fn includes(&self, definition: &DeviceDefinition) -> bool {
        match (self.definition, self.codes.first()) {
            (Some(id), _) => definition.id == id,
            (None, Some(code)) => definition.codings().iter().any(|own| same_code(&code.code, &own.code)),
            (None, None) => false,
        }
    }

    pub fn active_definitions<'a>(&'a self, catalog: &'a Catalog) -> impl Iterator<Item = &'a DeviceDefinition> {
        catalog.definitions.values().filter(|definition| definition.is_active && self.includes(definition))
    }

    /// Whether a dictionary configuration lists it; `None` if there is no such configuration.
    pub fn is_listed_in(&self, catalog: &Catalog, configuration: &str) -> Result<Option<bool>> {
        let sets: Option<Vec<CodeSet>> = catalog.configuration(configuration, &[])?;
        Ok(sets.map(|sets| self.codings(catalog).iter().any(|coding| sets.iter().any(|set| set.has(coding)))))
    }

    /// The path at which a refusal names it, given the path of the field that has it.
    pub fn entry(&self, field: &str) -> String {
        format!("{field}.{}", if self.definition.is_some() { "identifier.value" } else { "coding[0].code" })
    }

    /// Its definition is active, or its codes are in their dictionaries.
    pub fn check_exists(&self, catalog: &Catalog, field: &str) -> Result<(), Failure> {
        if self.definition.is_some() {
            let is_active = self.definition_in(catalog).is_some_and(|definition| definition.is_active);
            return Ok(require(is_active, || invalid(self.entry(field), "Device definition not found"))?);
        }
        // A system other than the classification is admitted only if the configuration of prescribable codes names it.
        let admitted: Vec<CodeSet> = catalog.configuration(PRESCRIBABLE, &[])?.unwrap_or_default();
        for (index, coding) in self.codes.iter().enumerate() {
            let entry = |part| format!("{field}.coding[{index}].{part}");
            require(coding.system == CLASSIFICATION || admitted.iter().any(|set| coding.is_of(&set.system)), || {
                not_in_enum(entry("system"), &[CLASSIFICATION])
            })?;
            catalog.dictionary(&coding.system)?.check_code(&entry("code"), &coding.code)?;
        }
        Ok(())
    }

    /// It exists and may be prescribed. Under a program it must also have an active definition.
    pub fn check_prescribable(&self, catalog: &Catalog, field: &str, has_program: bool) -> Result<(), Failure> {
        self.check_exists(catalog, field)?;
        require(self.is_listed_in(catalog, PRESCRIBABLE)? != Some(false), || {
            invalid(self.entry(field), "Value is not allowed by prescribable_device_codes dictionary configuration")
        })?;
        Ok(require(!has_program || self.active_definitions(catalog).next().is_some(), || {
            invalid(self.entry(field), "No active device_definitions with the same type")
        })?)
    }
}
