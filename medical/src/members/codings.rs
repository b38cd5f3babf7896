//! Every coding of the encounter or a member is in its dictionary.

use anyhow::Result;
use serde_json::Value;

use super::findings::Findings;
use crate::{
    base::{
        json::Shapes,
        refusal::{invalid, quoting},
    },
    encounter_package::DICTIONARIES,
    registry::Catalog,
};

/// Checks every coding in `value`. `path` gives its JSON path, and is called only for a refusal, since a package may
/// have thousands of codings.
pub fn check(catalog: &Catalog, value: &Value, path: &dyn Fn() -> String, findings: &mut Findings) -> Result<()> {
    match value {
        Value::Array(items) => items
            .iter()
            .enumerate()
            .try_for_each(|(index, item)| check(catalog, item, &|| format!("{}[{index}]", path()), findings)),
        Value::Object(fields) => fields.iter().try_for_each(|(name, field)| match name.as_str() {
            // A reference, whose type the schema has checked.
            "identifier" => Ok(()),
            "coding" => field.items().iter().enumerate().try_for_each(|(index, coding)| {
                let path = || format!("{}.coding[{index}]", path());
                check_one(catalog, coding, &path, findings)?;
                check(catalog, &coding["extension"], &|| format!("{}.extension", path()), findings)
            }),
            _ => check(catalog, field, &|| format!("{}.{name}", path()), findings),
        }),
        _ => Ok(()),
    }
}

pub fn check_one(catalog: &Catalog, coding: &Value, path: &dyn Fn() -> String, findings: &mut Findings) -> Result<()> {
    let (system, code) = (coding["system"].text(), coding["code"].text());
    let refusal = || invalid(format!("{}.code", path()), quoting!("Value {code} not found in the dictionary {system}"));
    match catalog.dictionary(system) {
        Ok(dictionary) => findings.require(dictionary.has(code), refusal),
        Err(missing) if DICTIONARIES.contains(system) => return Err(missing),
        // Any other system may be the client's own invention, so its absence is a refusal and not our fault.
        Err(_) => findings.note(Err(refusal().because(quoting!("the dictionary {system} is not imported")))),
    }
    Ok(())
}
