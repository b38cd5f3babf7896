//! Clinical records are generic JSON; these are the ways of reading and making their common shapes.

pub mod compare;
pub mod numbers;
pub mod strict;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::spelling::{same_code, same_word};
use crate::base::time::{self, Timestamp};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Coding {
    pub system: String,
    pub code: String,
}

/// Stored codings were often typed by hand, so these comparisons ignore differences of spelling.
impl Coding {
    pub(crate) fn is_of(&self, system: &str) -> bool {
        same_word(&self.system, system)
    }

    pub(crate) fn is_among(&self, codings: &[Self]) -> bool {
        codings.iter().any(|other| self.is_of(&other.system) && same_code(&self.code, &other.code))
    }
}

/// Reads common shapes out of JSON. Each method returns `None` or an empty result if the value has another shape.
pub trait Shapes {
    /// The string, or an empty one.
    fn text(&self) -> &str;
    fn items(&self) -> &[Value];
    /// The items of a list, or a single value as a list of one: some fields come in either form.
    fn one_or_many(&self) -> &[Value];
    fn uuid(&self) -> Option<Uuid>;
    fn moment(&self) -> Option<Timestamp>;
    /// A number with no fraction, however it is spelled.
    fn whole(&self) -> Option<i64>;
    fn ref_id(&self) -> Option<Uuid>;
    fn ref_type(&self) -> &str;
    /// The codings of a CodeableConcept, of a list of them, or of a bare Coding.
    fn codings(&self) -> Vec<Coding>;
    /// The first code of a CodeableConcept.
    fn code(&self) -> &str;
    /// A copy of an object with only these fields, which are separated by spaces.
    fn only(&self, fields: &str) -> Value;
}

impl Shapes for Value {
    fn text(&self) -> &str {
        self.as_str().unwrap_or_default()
    }

    fn items(&self) -> &[Value] {
        self.as_array().map_or(&[], Vec::as_slice)
    }

    fn one_or_many(&self) -> &[Value] {
        match self {
            Value::Null | Value::Array(_) => self.items(),
            single => std::slice::from_ref(single),
        }
    }

    fn uuid(&self) -> Option<Uuid> {
        parse_uuid(self.text())
    }

    fn moment(&self) -> Option<Timestamp> {
        time::parse_moment(self.as_str()?)
    }

    fn whole(&self) -> Option<i64> {
        self.as_f64().filter(|number| number.fract() == 0.0 && number.abs() < 9e15).map(|number| number as i64)
    }

    fn ref_id(&self) -> Option<Uuid> {
        self["identifier"]["value"].uuid()
    }

    fn ref_type(&self) -> &str {
        self["identifier"]["type"].code()
    }

    fn codings(&self) -> Vec<Coding> {
        let codings =
            self.one_or_many().iter().flat_map(|concept| concept.get("coding").unwrap_or(concept).one_or_many());
        codings.filter_map(|coding| Coding::deserialize(coding).ok()).collect()
    }

    fn code(&self) -> &str {
        self["coding"][0]["code"].text()
    }

    fn only(&self, fields: &str) -> Value {
        fields.split_whitespace().filter_map(|name| Some((name, self.get(name)?.clone()))).collect()
    }
}

/// Only the hyphenated form, in either letter case.
pub fn parse_uuid(text: &str) -> Option<Uuid> {
    Uuid::try_parse(text).ok().filter(|_| text.len() == 36)
}

pub const RESOURCES: &str = "eHealth/resources";

pub fn concept(system: &str, code: &str) -> Value {
    json!({"coding": [{"system": system, "code": code}]})
}

pub fn reference(kind: &str, id: Uuid) -> Value {
    object([("identifier", object([("type", concept(RESOURCES, kind)), ("value", json!(id))]))])
}

/// A reference as responses show it: with a `display_value`, which a reference in a request does not need.
pub fn displayed_reference(kind: &str, id: Uuid, display_value: impl Into<Value>) -> Value {
    let mut reference = reference(kind, id);
    reference["display_value"] = display_value.into();
    reference
}

/// Builds an object by moving the values into it, where `json!` would copy them.
pub fn object<const N: usize>(fields: [(&str, Value); N]) -> Value {
    let mut object = serde_json::Map::new();
    object.extend(fields.map(|(name, value)| (name.to_owned(), value)));
    object.into()
}

/// Calls `visit` on the value and on everything inside it.
pub fn walk(value: &mut Value, visit: &mut impl FnMut(&mut Value)) {
    visit(value);
    match value {
        Value::Array(items) => items.iter_mut().for_each(|item| walk(item, visit)),
        Value::Object(fields) => fields.values_mut().for_each(|field| walk(field, visit)),
        _ => {}
    }
}

/// Whether the value is null, `""`, `[]` or `{}`. Clients use them interchangeably: PHP, for one, turns `{}` into `[]`.
pub fn is_nothing(value: &Value) -> bool {
    match value {
        Value::Null => true,
        Value::String(text) => text.is_empty(),
        Value::Array(items) => items.is_empty(),
        Value::Object(fields) => fields.is_empty(),
        Value::Bool(_) | Value::Number(_) => false,
    }
}

/// Removes every key whose value is null, which means the same as its absence.
pub fn drop_nulls(value: &mut Value) {
    walk(value, &mut |inner| {
        if let Value::Object(fields) = inner {
            fields.retain(|_, field| !field.is_null());
        }
    });
}
