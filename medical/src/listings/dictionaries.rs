//! Dictionaries, each with its values.

use std::collections::{HashMap, HashSet};

use serde_json::{Value, json};

use super::{Stored, id_for};
use crate::{
    base::{json::Shapes, time},
    registry::Dictionary,
    search::filters::{Filter, Test, by},
};

pub const FILTERS: &[Filter] = &[by("name", Test::Word), by("is_active", Test::Flag)];

pub const VALUE_FILTERS: &[Filter] = &[
    by("value_code", Test::Code).at("code"),
    by("value_description", Test::Part).at("description"),
    by("value_is_active", Test::Flag).at("is_active"),
];

/// A dictionary without its values. `about` is its stored entry, which may lack the values too.
pub fn heading(dictionary: &Dictionary, about: &Stored) -> Value {
    let description = about.data["description"].as_str().unwrap_or(&dictionary.name);
    json!({"name": dictionary.name, "description": description, "labels": about.data["labels"].items(), "is_active": dictionary.is_active})
}

/// Every value, with none under another.
pub fn values(dictionary: &Dictionary, about: &Stored) -> impl Iterator<Item = Value> {
    let (inserted_at, updated_at) = (time::render(about.times.inserted_at), time::render(about.times.updated_at));
    dictionary.values.iter().map(move |(code, description)| {
        json!({
            "id": id_for(&format!("{} {code}", dictionary.name.to_lowercase())), "code": code, "description": description,
            "is_active": !dictionary.inactive.contains(code), "child_values": [], "inserted_at": inserted_at, "updated_at": updated_at,
        })
    })
}

/// Puts each of the `values` into its parent's `child_values`, if the parent is among them.
pub fn nested(dictionary: &Dictionary, values: Vec<Value>) -> Vec<Value> {
    let shown = HashSet::<String>::from_iter(values.iter().map(|value| value["code"].text().to_owned()));
    let mut under = HashMap::<Option<&str>, Vec<Value>>::new();
    for value in values {
        let parent = dictionary.parents.get(value["code"].text()).filter(|parent| shown.contains(*parent));
        under.entry(parent.map(String::as_str)).or_default().push(value);
    }
    children(dictionary, None, &mut under)
}

fn children<'a>(
    dictionary: &'a Dictionary,
    parent: Option<&'a str>,
    under: &mut HashMap<Option<&'a str>, Vec<Value>>,
) -> Vec<Value> {
    let mut values = under.remove(&parent).unwrap_or_default();
    for value in &mut values {
        if let Some((code, _)) = dictionary.values.get_key_value(value["code"].text()) {
            value["child_values"] = children(dictionary, Some(code), under).into();
        }
    }
    values
}
