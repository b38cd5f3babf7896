//! Dictionaries, each with its values.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::{Stored, id_for};
use crate::{
    base::spelling,
    json::Shapes,
    medical::{
        registry::Dictionary,
        search::filters::{Filter, Test, by},
    },
    time,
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
    json!({"name": dictionary.name, "description": description, "labels": about.data["labels"].items(), "is_active": true})
}

pub fn values(dictionary: &Dictionary, about: &Stored) -> impl Iterator<Item = Value> {
    let (inserted_at, updated_at) = (time::render(about.times.inserted_at), time::render(about.times.updated_at));
    let inactive: HashSet<_> = dictionary.inactive.iter().map(|code| spelling::code(code)).collect();
    dictionary.values.iter().map(move |(code, description)| {
        json!({
            "id": id_for(&format!("{} {code}", dictionary.name.to_lowercase())), "code": code, "description": description,
            "is_active": !inactive.contains(&spelling::code(code)), "child_values": [], "inserted_at": inserted_at, "updated_at": updated_at,
        })
    })
}
