//! Request shapes, declared once. The same declaration validates a request and describes it in OpenAPI.

mod describe;
mod validate;

use crate::base::json::RESOURCES;

#[derive(Clone, Debug)]
pub enum Schema {
    Text,
    Boolean,
    Number,
    /// A number with no fraction, however it is spelled.
    Integer,
    /// A number or an integer above zero.
    Positive(&'static Schema),
    NotNegative,
    Uuid,
    DateTime,
    /// A date or a date-time, with or without an offset.
    Moment,
    /// A time of day, as in `08:30:00`.
    Time,
    Enum(Vec<&'static str>),
    List {
        item: Box<Schema>,
        least: usize,
        most: usize,
    },
    /// An object, or a list of them, for a field that the official description and its clients write differently.
    OneOrList(Box<Schema>),
    Object {
        fields: Vec<Field>,
        open: bool,
    },
    /// Accepts any value, because a rule checks it with a message of its own. The text is only for the OpenAPI
    /// document: one or more JSON Schema types, separated by spaces.
    LeftToRule(&'static str),
}

#[derive(Clone, Debug)]
pub struct Field {
    name: &'static str,
    schema: Schema,
    required: bool,
    may_be_empty: bool,
    /// The alternatives that this field is one of. Only the first of them has this.
    choice: Option<Choice>,
}

#[derive(Clone, Debug)]
struct Choice {
    names: Vec<&'static str>,
    is_required: bool,
}

impl Schema {
    /// The name of every field, at any depth.
    pub fn field_names(&self) -> Vec<&'static str> {
        self.all_fields().iter().map(|field| field.name).collect()
    }

    /// The dictionaries that its codings and quantities are limited to.
    pub fn systems(&self) -> Vec<&'static str> {
        let allowed = |field: &Field| match &field.schema {
            Self::Enum(systems) if field.name == "system" => systems.clone(),
            _ => Vec::new(),
        };
        self.all_fields().into_iter().flat_map(allowed).collect()
    }

    /// An object's schema without these fields.
    pub fn without(mut self, names: &[&str]) -> Self {
        if let Self::Object { fields, .. } = &mut self {
            fields.retain(|field| !names.contains(&field.name));
        }
        self
    }

    /// An object's schema with these fields, in place of any of the same names.
    pub fn with(self, more: impl IntoIterator<Item = Field>) -> Self {
        let more = Vec::from_iter(more);
        let mut schema = self.without(&Vec::from_iter(more.iter().map(|field| field.name)));
        if let Self::Object { fields, .. } = &mut schema {
            fields.extend(more);
        }
        schema
    }

    fn all_fields(&self) -> Vec<&Field> {
        match self {
            Self::List { item, .. } | Self::OneOrList(item) => item.all_fields(),
            Self::Object { fields, .. } => {
                fields.iter().flat_map(|field| [field].into_iter().chain(field.schema.all_fields())).collect()
            }
            _ => Vec::new(),
        }
    }
}

pub fn required(name: &'static str, schema: Schema) -> Field {
    Field { name, schema, required: true, may_be_empty: false, choice: None }
}

/// A field that may be absent. Null, `""`, `[]` and `{}` count as absent, whatever the field's type.
pub fn optional(name: &'static str, schema: Schema) -> Field {
    Field { name, schema, required: false, may_be_empty: true, choice: None }
}

/// As [`optional`], but only null counts as absent. For data typed by hand, where a blank is more likely a lost value.
pub fn nullable(name: &'static str, schema: Schema) -> Field {
    Field { may_be_empty: false, ..optional(name, schema) }
}

/// Optional fields of which no two may be given together.
pub fn at_most_one<const N: usize>(alternatives: [(&'static str, Schema); N]) -> [Field; N] {
    choice(alternatives, false)
}

pub fn exactly_one<const N: usize>(alternatives: [(&'static str, Schema); N]) -> [Field; N] {
    choice(alternatives, true)
}

fn choice<const N: usize>(alternatives: [(&'static str, Schema); N], is_required: bool) -> [Field; N] {
    let mut choice = Some(Choice { names: alternatives.iter().map(|(name, _)| *name).collect(), is_required });
    alternatives.map(|(name, schema)| Field { choice: choice.take(), ..optional(name, schema) })
}

/// An object with these fields and no others.
pub fn object(fields: impl IntoIterator<Item = Field>) -> Schema {
    Schema::Object { fields: fields.into_iter().collect(), open: false }
}

/// An object with these fields and any others.
pub fn open_object(fields: impl IntoIterator<Item = Field>) -> Schema {
    Schema::Object { fields: fields.into_iter().collect(), open: true }
}

pub fn list(item: Schema) -> Schema {
    list_of(0, usize::MAX, item)
}

pub fn list_of(least: usize, most: usize, item: Schema) -> Schema {
    Schema::List { item: Box::new(item), least, most }
}

pub fn one_or_list(item: Schema) -> Schema {
    Schema::OneOrList(Box::new(item))
}

pub fn one_of(values: &[&'static str]) -> Schema {
    Schema::Enum(values.to_vec())
}

pub(crate) fn coding_of(system: Schema, code: Schema) -> Schema {
    object([required("system", system), required("code", code), optional("display", Schema::Text)])
}

fn concept_of(most: usize, system: Schema, code: Schema) -> Schema {
    object([required("coding", list_of(1, most, coding_of(system, code))), optional("text", Schema::Text)])
}

/// A CodeableConcept whose codings are of these dictionaries.
pub(crate) fn concept_in(systems: &[&'static str]) -> Schema {
    concept_of(20, one_of(systems), Schema::Text)
}

/// As [`single_concept`], of one dictionary.
pub(crate) fn single_concept_in(system: &'static str) -> Schema {
    concept_of(1, one_of(&[system]), Schema::Text)
}

/// A CodeableConcept.
pub fn concept() -> Schema {
    concept_of(20, Schema::Text, Schema::Text)
}

/// A CodeableConcept with exactly one coding. With two, the second could satisfy a rule while readers see the first.
pub fn single_concept() -> Schema {
    concept_of(1, Schema::Text, Schema::Text)
}

/// A CodeableConcept that names one kind of resource; any kind, if none is listed.
pub fn resource_type(kinds: &[&'static str]) -> Schema {
    concept_of(1, one_of(&[RESOURCES]), if kinds.is_empty() { Schema::Text } else { one_of(kinds) })
}

pub fn reference(kinds: &[&'static str]) -> Schema {
    let identifier = object([required("type", resource_type(kinds)), required("value", Schema::Uuid)]);
    object([required("identifier", identifier), optional("display_value", Schema::Text)])
}
