//! A schema as JSON Schema 2020-12, the dialect of OpenAPI 3.1.

use serde_json::{Map, Value, json};

use super::{Field, Schema};
use crate::base::json::Shapes;

impl Schema {
    /// A value with every field of this shape, and null for all that is neither an object nor a list.
    pub fn example(&self) -> Value {
        match self {
            Self::List { item, .. } => json!([item.example()]),
            Self::Object { fields, .. } => fields.iter().map(|field| (field.name, field.schema.example())).collect(),
            _ => Value::Null,
        }
    }

    pub fn to_json_schema(&self) -> Value {
        match self {
            Self::Text => json!({"type": "string"}),
            Self::Moment => json!({"type": "string", "description": "An ISO 8601 date or date-time"}),
            Self::Boolean => json!({"type": "boolean"}),
            Self::Number => json!({"type": "number"}),
            Self::Integer => json!({"type": "integer"}),
            Self::Positive(number) => json!({"type": number.to_json_schema()["type"], "exclusiveMinimum": 0}),
            Self::NotNegative => json!({"type": "number", "minimum": 0}),
            Self::Time => json!({"type": "string", "description": "A time of day, as in 08:30:00"}),
            Self::OneOrList(item) => {
                // The keywords of an object and those of a list apply each to their own type.
                let mut schema = item.to_json_schema();
                (schema["items"], schema["type"]) = (schema.clone(), json!(["object", "array"]));
                schema
            }
            Self::Uuid => json!({"type": "string", "format": "uuid"}),
            Self::DateTime => json!({"type": "string", "format": "date-time"}),
            Self::Enum(values) => json!({"type": "string", "enum": values}),
            Self::LeftToRule(kinds) if kinds.contains(' ') => json!({"type": Vec::from_iter(kinds.split(' '))}),
            Self::LeftToRule(kind) => json!({"type": kind}),
            Self::List { item, least, most } => {
                let mut schema = json!({"type": "array", "items": item.to_json_schema()});
                if *least > 0 {
                    schema["minItems"] = json!(least);
                }
                if *most < usize::MAX {
                    schema["maxItems"] = json!(most);
                }
                schema
            }
            Self::Object { fields, open } => {
                let properties: Map<_, _> =
                    fields.iter().map(|field| (field.name.to_owned(), property(field))).collect();
                let required: Vec<_> = fields.iter().filter(|field| field.required).map(|field| field.name).collect();
                json!({"type": "object", "properties": properties, "required": required, "additionalProperties": open})
            }
        }
    }
}

/// An optional field may also be null.
fn property(field: &Field) -> Value {
    let mut schema = field.schema.to_json_schema();
    if !field.required {
        schema["type"] = json!([schema["type"].one_or_many(), &[json!("null")]].concat());
        if let Some(Value::Array(values)) = schema.get_mut("enum") {
            values.push(Value::Null);
        }
    }
    schema
}
