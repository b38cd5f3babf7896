//! Checks a value against the few JSON Schema keywords that give our document its shapes.

use serde_json::Value;

/// The object itself, or what its `$ref` points to.
pub fn resolved<'a>(document: &'a Value, object: &'a Value) -> &'a Value {
    let Some(reference) = object["$ref"].as_str() else { return object };
    document.pointer(&reference[1..]).unwrap_or_else(|| panic!("{reference} points nowhere"))
}

pub fn conforms(document: &Value, schema: &Value, value: &Value) -> bool {
    let schema = resolved(document, schema);
    let fitting =
        |choices: &Value| choices.as_array().unwrap().iter().filter(|choice| conforms(document, choice, value)).count();
    schema.as_object().unwrap().iter().all(|(keyword, demand)| match (keyword.as_str(), value) {
        ("type", _) => demand
            .as_array()
            .map_or(std::slice::from_ref(demand), |types| types)
            .iter()
            .any(|name| has_type(value, name)),
        ("enum", _) => demand.as_array().unwrap().contains(value),
        ("const", _) => demand == value,
        ("oneOf", _) => fitting(demand) == 1,
        ("anyOf", _) => fitting(demand) > 0,
        ("items", Value::Array(items)) => items.iter().all(|item| conforms(document, demand, item)),
        ("required", Value::Object(fields)) => {
            demand.as_array().unwrap().iter().all(|name| fields.contains_key(name.as_str().unwrap()))
        }
        ("properties", Value::Object(fields)) => fields.iter().all(|(name, field)| match demand.get(name) {
            Some(property) => conforms(document, property, field),
            None => schema["additionalProperties"] != false,
        }),
        _ => true,
    })
}

fn has_type(value: &Value, name: &Value) -> bool {
    match value {
        Value::Null => name == "null",
        Value::Bool(_) => name == "boolean",
        Value::Number(number) => name == "number" || (name == "integer" && !number.is_f64()),
        Value::String(_) => name == "string",
        Value::Array(_) => name == "array",
        Value::Object(_) => name == "object",
    }
}
