//! A device's codes, whether it is named by its type or by its definition.

use anyhow::Result;
use uuid::Uuid;

use super::DeviceOrder;
use crate::{
    base::json::Coding,
    registry::{CLASSIFICATION, Catalog, Dictionary},
};

pub fn of_order(catalog: &Catalog, request: &DeviceOrder) -> Vec<Coding> {
    let given = || request.code.as_ref().map(|code| code.codings.clone()).unwrap_or_default();
    of_definition(catalog, request.definition_id()).unwrap_or_else(given)
}

pub fn of_definition(catalog: &Catalog, id: Option<Uuid>) -> Option<Vec<Coding>> {
    Some(catalog.definitions.get(&id?)?.codings())
}

pub fn is_classification(coding: &Coding) -> bool {
    coding.system == CLASSIFICATION
}

pub fn classification(catalog: &Catalog) -> Result<&Dictionary> {
    catalog.dictionary(CLASSIFICATION)
}
