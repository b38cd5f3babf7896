//! Finds every violation of a schema, and words it as ЕСОЗ (Ukraine's eHealth system) does.

use chrono::NaiveTime;
use serde_json::{Map, Value};

use super::{Choice, Field, Schema};
use crate::base::{
    json::{Shapes, is_nothing, parse_uuid},
    refusal::{Check, MAX_VIOLATIONS, Violation, Wording, general, none_of, quoting},
    time::{parse_instant, parse_moment},
};

const UUID_PATTERN: &str = "^[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}$";

impl Schema {
    pub fn check(&self, value: &Value) -> Check {
        none_of(self.violations("$", value))
    }

    pub fn violations(&self, root: &str, value: &Value) -> Vec<Violation> {
        let mut validation = Validation { path: root.to_owned(), found: Vec::new() };
        validation.value(self, value);
        validation.found
    }

    /// The non-empty fields of `value` that this object schema names. `value` must have passed the schema.
    pub fn named_part(&self, value: &Value) -> Map<String, Value> {
        let Self::Object { fields, .. } = self else { return Map::new() };
        let given = fields.iter().map(|field| (field.name, &value[field.name])).filter(|(_, it)| !is_nothing(it));
        given.map(|(name, it)| (name.to_owned(), it.clone())).collect()
    }

    /// Prepares a checked value for storage: drops the empty fields of the wrong type, such as `""` in place of a list.
    pub fn tidied(&self, value: &Value) -> Value {
        match (self, value) {
            (Self::List { item, .. } | Self::OneOrList(item), Value::Array(items)) => {
                items.iter().map(|value| item.tidied(value)).collect()
            }
            (Self::OneOrList(item), _) => item.tidied(value),
            (Self::Object { fields, .. }, Value::Object(given)) => {
                let kept = given.iter().filter_map(|(name, value)| match fields.iter().find(|it| it.name == name) {
                    Some(field) if is_nothing(value) && field.schema.check(value).is_err() => None,
                    Some(field) => Some((name.clone(), field.schema.tidied(value))),
                    None => Some((name.clone(), value.clone())),
                });
                Value::Object(kept.collect())
            }
            _ => value.clone(),
        }
    }
}

struct Validation {
    path: String,
    found: Vec<Violation>,
}

impl Validation {
    fn value(&mut self, schema: &Schema, value: &Value) {
        match (schema, value) {
            (Schema::Text, Value::String(_))
            | (Schema::Boolean, Value::Bool(_))
            | (Schema::Number, Value::Number(_))
            | (Schema::LeftToRule(_), _) => {}
            (Schema::Integer, Value::Number(_)) if value.whole().is_some() => {}
            (Schema::Positive(number), _) => match value.as_f64() {
                Some(..=0.0) => self.report("number", "expected the value to be > 0".into()),
                _ => self.value(number, value),
            },
            (Schema::NotNegative, _) => match value.as_f64() {
                Some(..0.0) => self.report("number", "expected the value to be >= 0".into()),
                _ => self.value(&Schema::Number, value),
            },
            (Schema::Time, Value::String(text)) => {
                if text.parse::<NaiveTime>().is_err() {
                    self.report("time", quoting!("expected \"{text}\" to be a valid ISO 8601 time"));
                }
            }
            (Schema::OneOrList(item), Value::Array(items)) => self.items(item, 0, usize::MAX, items),
            (Schema::OneOrList(item), _) => self.value(item, value),
            (Schema::Uuid, Value::String(text)) => {
                if parse_uuid(text).is_none() {
                    self.report("format", general!("string does not match pattern \"{UUID_PATTERN}\""));
                }
            }
            (Schema::DateTime, Value::String(text)) => self.time(text, parse_instant(text).is_some()),
            (Schema::Moment, Value::String(text)) => self.time(text, parse_moment(text).is_some()),
            (Schema::Enum(allowed), Value::String(text)) => {
                if !allowed.contains(&text.as_str()) {
                    self.found.push(Violation::not_in_enum(&self.path, allowed));
                }
            }
            (Schema::List { item, least, most }, Value::Array(items)) => self.items(item, *least, *most, items),
            (Schema::Object { fields, open }, Value::Object(given)) => self.fields(fields, *open, given),
            _ => {
                self.report("cast", general!("type mismatch. Expected {} but got {}", expected(schema), actual(value)))
            }
        }
    }

    fn time(&mut self, text: &str, valid: bool) {
        if !valid {
            // With every digit made 1, a well-formed but impossible date becomes a possible one.
            let well_formed = parse_instant(&text.replace(|c: char| c.is_ascii_digit(), "1")).is_some();
            self.report(
                "datetime",
                match well_formed {
                    true => quoting!("expected \"{text}\" to be an existing date-time"),
                    false => quoting!("expected \"{text}\" to be a valid ISO 8601 date-time"),
                },
            );
        }
    }

    fn items(&mut self, item: &Schema, least: usize, most: usize, items: &[Value]) {
        if items.len() < least {
            self.report("length", general!("expected a minimum of {least} items but got {}", items.len()));
        }
        if items.len() > most {
            self.found.push(Violation::too_many(&self.path, most, items.len()));
        }
        for (index, value) in items.iter().enumerate() {
            self.within(&format!("[{index}]"), item, value);
        }
    }

    fn fields(&mut self, fields: &[Field], open: bool, given: &Map<String, Value>) {
        for field in fields {
            match given.get(field.name).filter(|value| !(value.is_null() || field.may_be_empty && is_nothing(value))) {
                Some(value) => self.within(&format!(".{}", field.name), &field.schema, value),
                None if field.required => self.found.push(Violation::missing(&self.path, field.name)),
                None => {}
            }
            field.choice.iter().for_each(|choice| self.choice(choice, given));
        }
        if !open {
            let unknown = given.keys().filter(|key| fields.iter().all(|field| field.name != *key));
            self.found
                .extend(unknown.take(MAX_VIOLATIONS).map(|key| Violation::additional(format!("{}.{key}", self.path))));
        }
    }

    fn choice(&mut self, Choice { names, is_required }: &Choice, given: &Map<String, Value>) {
        let is_given = |name: &str| given.get(name).is_some_and(|value| !is_nothing(value));
        self.found.extend(Violation::of_choice(|| self.path.clone(), names, is_given, *is_required));
    }

    fn within(&mut self, step: &str, schema: &Schema, value: &Value) {
        if self.found.len() < MAX_VIOLATIONS {
            let length = self.path.len();
            self.path.push_str(step);
            self.value(schema, value);
            self.path.truncate(length);
        }
    }

    fn report(&mut self, rule: &'static str, description: Wording) {
        self.found.push(Violation::new(&self.path, rule, description));
    }
}

fn expected(schema: &Schema) -> &'static str {
    match schema {
        Schema::Boolean => "Boolean",
        Schema::Number => "Number",
        Schema::Integer => "Integer",
        Schema::List { .. } => "Array",
        Schema::Object { .. } => "Object",
        _ => "String",
    }
}

fn actual(value: &Value) -> &'static str {
    match value {
        Value::Null => "Null",
        Value::Bool(_) => "Boolean",
        Value::Number(number) if number.is_f64() => "Number",
        Value::Number(_) => "Integer",
        Value::String(_) => "String",
        Value::Array(_) => "Array",
        Value::Object(_) => "Object",
    }
}
