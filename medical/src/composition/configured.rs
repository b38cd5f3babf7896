//! The configurations of a type and category of composition.

use anyhow::Result;
use serde::de::{DeserializeOwned, IgnoredAny};

use crate::{base::spelling::is_among, registry::Catalog};

pub const SIGN_TERM: &str = "COMPOSITION_SIGN_TERM";
pub const PREPERSON_ALLOW: &str = "COMPOSITION_PREPERSON_ALLOW";
pub const PERSON_AGE: &str = "COMPOSITION_PERSON_AGE";
pub const PERSON_GENDER: &str = "COMPOSITION_PERSON_GENDER";
pub const ENCOUNTER_TYPE: &str = "COMPOSITION_ENCOUNTER_TYPE";
pub const ENCOUNTER_STATUS: &str = "COMPOSITION_ENCOUNTER_STATUS";
pub const ENCOUNTER_TERM: &str = "COMPOSITION_ENCOUNTER_TERM";
pub const NESTING_LEVEL: &str = "COMPOSITION_SECTION_NESTING_LEVEL";
pub const COUNT_LIMIT: &str = "COMPOSITION_SECTION_COUNT_LIMIT";
/// These two are the names of dictionaries too.
pub const EMPTY_REASON: &str = "COMPOSITION_SECTION_EMPTY_REASON";
pub const ORDER_BY: &str = "COMPOSITION_SECTION_ORDERBY";
pub const DRIVER_CODES: &str = "COMPOSITION_DRIVER_RELATED_CODES";
pub const IN_ERROR_TERM: &str = "COMPOSITION_MARK_IN_ERROR_TERM";
pub const IN_ERROR_REASONS: &str = "COMPOSITION_MARK_IN_ERROR_STATUS_REASON";

#[rustfmt::skip]
pub const NAMES: &[&str] = &[
    SIGN_TERM, PREPERSON_ALLOW, PERSON_AGE, PERSON_GENDER, ENCOUNTER_TYPE, ENCOUNTER_STATUS, ENCOUNTER_TERM, NESTING_LEVEL,
    COUNT_LIMIT, EMPTY_REASON, ORDER_BY, DRIVER_CODES, IN_ERROR_TERM, IN_ERROR_REASONS,
];

#[derive(Clone, Copy)]
pub struct Configured<'a> {
    pub catalog: &'a Catalog,
    pub type_code: &'a str,
    pub category: &'a str,
}

impl Configured<'_> {
    /// The category's own value, or else its type's.
    pub fn get<T: DeserializeOwned>(self, name: &str) -> Result<Option<T>> {
        let of = |category| self.catalog.configuration(name, &[("type", self.type_code), ("category", category)]);
        of(self.category)?.map_or_else(|| of(""), |own| Ok(Some(own)))
    }

    /// A missing list allows everything.
    pub fn allows(self, name: &str, code: &str) -> Result<bool> {
        Ok(self.get::<Vec<String>>(name)?.is_none_or(|allowed| is_among(code, &allowed)))
    }

    pub fn has_any(self) -> bool {
        NAMES.iter().any(|name| matches!(self.get(name), Ok(Some(IgnoredAny))))
    }
}
