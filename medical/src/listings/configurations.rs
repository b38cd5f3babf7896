//! Configurations. They are imported one setting at a time, and shown with all the settings of one subject together.

use std::collections::BTreeMap;

use anyhow::Result;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Stored, Times, id_for};
use crate::{
    base::{
        json::concept,
        spelling::{code, same_word, word},
    },
    composition,
    registry::{Configuration, RequiredParameters},
    search::filters::{Filter, Test, by},
};

/// The configurations that one route lists.
pub struct Resource {
    /// In the singular.
    pub name: &'static str,
    own_filters: &'static [Filter],
    settings: &'static [&'static str],
    /// Adds a setting to its subject's item.
    add: fn(&mut Value, &Setting) -> Result<()>,
}

struct Setting<'a> {
    name: &'static str,
    stored: &'a Configuration,
}

/// All the settings of one observation code. No rule reads them, but a MIS builds its forms from them.
pub const OBSERVATION_SETTINGS: &str = "OBSERVATION_SETTINGS";

const COMMON_FILTERS: &[Filter] =
    &[by("is_active", Test::Flag), by("inserted_at", Test::Range), by("updated_at", Test::Range)];

pub const RESOURCES: &[Resource] = &[
    Resource {
        name: "composition_configuration",
        own_filters: &[by("type", Test::Code), by("category", Test::Code)],
        settings: composition::configured::NAMES,
        add: add_to_composition,
    },
    Resource {
        name: "devices_configuration",
        own_filters: &[
            by("code device_code", Test::Code).at("device_code"),
            by("system", Test::Word).at("device_code_system"),
        ],
        settings: &["DEVICE_REQUIRED_PARAMETERS", "DEVICE_PARAMETER_ALLOWED_VALUES"],
        add: add_to_device,
    },
    Resource {
        name: "device_parameters_configuration",
        own_filters: &[
            by("code device_code", Test::Code).at("parameter_code"),
            by("system", Test::Word).at("parameter_system"),
        ],
        settings: &["DEVICE_PARAMETER_DATA_TYPE", "DEVICE_PARAMETER_DICTIONARY"],
        add: add_to_parameter,
    },
    Resource {
        name: "dictionaries_configuration",
        own_filters: &[by("name", Test::Word)],
        settings: &["ASSISTIVE_DEVICES", "PRESCRIBABLE_DEVICE_CODES"],
        add: add_to_dictionary,
    },
    Resource {
        name: "observation_configuration",
        own_filters: &[by("code", Test::Code), by("system", Test::Word)],
        settings: &[OBSERVATION_SETTINGS],
        add: add_to_observation,
    },
];

impl Resource {
    pub fn is_public(&self) -> bool {
        self.settings == [OBSERVATION_SETTINGS]
    }

    pub fn filters(&self) -> impl Iterator<Item = &'static Filter> + use<> {
        self.own_filters.iter().chain(COMMON_FILTERS)
    }

    /// Groups each subject's active settings into one item, and its inactive ones into another. `stored` is all configurations in the order of import, so
    /// that if one was imported under two spellings, the later wins.
    pub fn items(&self, stored: &[Stored]) -> Result<Vec<Value>> {
        let configurations = stored.iter().map(|stored| Ok((Configuration::deserialize(&stored.data)?, &stored.times)));
        let configurations: Vec<_> = configurations.collect::<Result<_>>()?;
        let latest = BTreeMap::from_iter(configurations.iter().map(|entry| (entry.0.own_key(), entry)));
        let mut by_subject = BTreeMap::<String, (Value, Times)>::new();
        for (stored, times) in latest.into_values() {
            let Some(name) = self.settings.iter().find(|name| same_word(name, &stored.name)) else { continue };
            let setting = Setting { name, stored };
            let subject = setting.subject_key() + if stored.is_active { "" } else { " inactive" };
            let (item, span) = by_subject.entry(subject).or_insert((json!({"is_active": stored.is_active}), **times));
            (self.add)(item, &setting)?;
            span.inserted_at = span.inserted_at.min(times.inserted_at);
            span.updated_at = span.updated_at.max(times.updated_at);
        }
        let finished = |(subject, (mut item, times)): (String, (Value, Times))| {
            item["id"] = json!(id_for(&format!("{} {subject}", self.name)));
            times.stamp(item)
        };
        Ok(by_subject.into_iter().map(finished).collect())
    }
}

impl Setting<'_> {
    /// Empty if the subject has no such part.
    fn subject(&self, part: &str) -> &str {
        self.stored.subject.iter().find(|(name, _)| same_word(name, part)).map_or("", |(_, value)| value)
    }

    /// The key by which settings are grouped into items. A setting without a subject is an item by itself.
    fn subject_key(&self) -> String {
        let parts = ["type", "category", "system", "code"].map(|part| code(&word(self.subject(part))));
        if parts.iter().all(String::is_empty) { self.name.to_owned() } else { parts.join(" ") }
    }
}

fn add_to_composition(item: &mut Value, setting: &Setting) -> Result<()> {
    for (part, system) in [("type", composition::TYPES), ("category", composition::CATEGORIES)] {
        let code = setting.subject(part);
        item[part] = if code.is_empty() { json!({"coding": []}) } else { concept(system, code) };
    }
    // Each row of this one has a `check` of its own.
    let (value, has_rows) = (&setting.stored.value, setting.name == composition::configured::DRIVER_CODES);
    item["settings"][setting.name] = if has_rows { value.clone() } else { json!({"check": value}) };
    Ok(())
}

fn add_to_device(item: &mut Value, setting: &Setting) -> Result<()> {
    (item["device_code"], item["device_code_system"]) =
        (setting.subject("code").into(), setting.subject("system").into());
    let mut value = setting.stored.value.clone();
    if setting.name == "DEVICE_REQUIRED_PARAMETERS" {
        let codings =
            Vec::<RequiredParameters>::deserialize(value)?.into_iter().flat_map(RequiredParameters::into_codings);
        value = json!([{"check": Vec::from_iter(codings)}]);
    }
    item["config"][setting.name] = value;
    Ok(())
}

fn add_to_parameter(item: &mut Value, setting: &Setting) -> Result<()> {
    (item["parameter_code"], item["parameter_system"]) =
        (setting.subject("code").into(), setting.subject("system").into());
    item["config"][setting.name] = json!({"check": setting.stored.value});
    Ok(())
}

fn add_to_dictionary(item: &mut Value, setting: &Setting) -> Result<()> {
    (item["name"], item["content"]) = (setting.name.to_lowercase().into(), setting.stored.value.clone());
    Ok(())
}

fn add_to_observation(item: &mut Value, setting: &Setting) -> Result<()> {
    (item["code"], item["system"]) = (setting.subject("code").into(), setting.subject("system").into());
    item["settings"] = setting.stored.value.clone();
    Ok(())
}
