//! Reads a dictionary's values in each of their forms: a map, a map of maps, and the official list.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, bail, ensure};
use medevents_medical::{
    base::spelling::{is_blank, word},
    registry::{
        Dictionary,
        systems::{DIAGNOSIS_SYSTEMS, OTHER_SYSTEMS},
    },
};
use serde_json::{Value, json};

use super::{
    remarks::quoted,
    typed::{tidy, typed},
};

#[derive(Default)]
struct Values {
    descriptions: BTreeMap<String, String>,
    inactive: BTreeSet<String>,
    parents: BTreeMap<String, String>,
}

/// The dictionary in `data`, whose `values` it takes out.
pub fn read(data: &mut Value) -> Result<Dictionary> {
    let mut values = Values::default();
    ensure!(!data["values"].is_null(), "data: missing field `values`");
    values.add_all("data.values", &std::mem::replace(&mut data["values"], json!({})), None)?;
    tidy(data);
    let mut dictionary: Dictionary = typed("data", data)?;
    dictionary.values = values.descriptions;
    dictionary.inactive.extend(values.inactive);
    dictionary.parents = values.parents;
    if let Some(code) = dictionary.respell_inactive() {
        bail!("data.inactive: {} is not among the values", quoted(&code));
    }
    Ok(dictionary)
}

/// Under a mistyped name a dictionary would not replace the one that rules read.
pub fn check_name(name: &str) -> Result<()> {
    // Two letters may be all that tells official names apart, as with `service_…` and `device_…`.
    let is_near = |known: &&str| strsim::osa_distance(&word(name), &word(known)) <= 1;
    let meant = DIAGNOSIS_SYSTEMS.into_iter().chain(OTHER_SYSTEMS).find(is_near);
    match meant.filter(|meant| !meant.eq_ignore_ascii_case(name)) {
        Some(meant) => bail!("data.name: no rule reads {}; did you mean {meant:?}?", quoted(name)),
        None => Ok(()),
    }
}

impl Values {
    fn add_all(&mut self, path: &str, given: &Value, parent: Option<&str>) -> Result<()> {
        match given {
            Value::Null => {}
            Value::Object(map) => {
                for (code, inner) in map {
                    let (path, children) =
                        (format!("{path}[{}]", quoted(code)), Some(inner).filter(|it| it.is_object()));
                    let description = if children.is_some() { Some(code.clone()) } else { text_of(inner) };
                    let code = self.add(&path, code, description, true, parent)?;
                    children.into_iter().try_for_each(|children| self.add_all(&path, children, Some(&code)))?;
                }
            }
            Value::Array(items) => {
                for (index, item) in items.iter().enumerate() {
                    let path = format!("{path}[{index}]");
                    let code = text_of(&item["code"]).filter(|code| !code.is_empty());
                    let code = code.with_context(|| format!("{path}.code: a string is required"))?;
                    // A mistyped flag must not leave a code active.
                    let is_active = item["is_active"]
                        .as_bool()
                        .with_context(|| format!("{path}.is_active: true or false is required"))?;
                    let code = self.add(&path, &code, text_of(&item["description"]), is_active, parent)?;
                    self.add_all(&format!("{path}.child_values"), &item["child_values"], Some(&code))?;
                }
            }
            _ => bail!("{path}: a list or an object is required"),
        }
        Ok(())
    }

    /// Gives the code as it is stored. One that comes twice keeps its first place and description.
    fn add(
        &mut self,
        path: &str,
        code: &str,
        description: Option<String>,
        is_active: bool,
        parent: Option<&str>,
    ) -> Result<String> {
        let code = code.trim_matches(is_blank).to_owned();
        let description = description.with_context(|| format!("{path}: its description must be a string"))?;
        if self.descriptions.contains_key(&code) {
            ensure!(
                self.inactive.contains(&code) != is_active,
                "{path}: {} is given both as active and as inactive",
                quoted(&code)
            );
        } else {
            self.descriptions.insert(code.clone(), description.trim().to_owned());
            self.inactive.extend((!is_active).then(|| code.clone()));
            self.parents.extend(parent.map(|parent| (code.clone(), parent.to_owned())));
        }
        Ok(code)
    }
}

fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::Null => Some(String::new()),
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}
