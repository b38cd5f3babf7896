//! What a route reads from its path, query and headers.

use medevents_demo::{self, Chart};
use medevents_medical::records::kind;
use serde_json::{Value, json};

use super::{about, formatted, of_type, words};
use crate::routes::route::{Filter, Gives, Route};

pub fn of(route: &Route) -> Vec<Value> {
    let mut parameters = in_path(route);
    parameters.extend(route.filters.iter().map(|(name, filter)| match route.required {
        Some((required, example)) if required == name => {
            json!({"name": name, "in": "query", "required": true, "schema": values(*filter), "example": example})
        }
        _ => query(name, values(*filter)),
    }));
    parameters.extend(route.page_limit.into_iter().flat_map(paging));
    match route.gives {
        Gives::NewJob(_) => parameters.extend([prefer(), idempotency_key()]),
        Gives::Job => parameters.push(prefer()),
        _ => {}
    }
    let request_id = "Echoed as `meta.request_id`, and kept with the job. Up to 200 characters; otherwise we make one.";
    parameters.push(header("X-Request-ID", request_id, of_type("string")));
    parameters
}

/// Each id has the sandbox's record of that kind as its example.
fn in_path(route: &Route) -> Vec<Value> {
    let segments: Vec<_> = route.path.split('/').collect();
    let parameter = |pair: &[&str]| {
        let name = pair[1].strip_prefix('{')?.strip_suffix('}')?;
        let mut parameter = json!({"name": name, "in": "path", "required": true, "schema": formatted("uuid")});
        if name == "accession_identifier" {
            (parameter["schema"], parameter["example"]) =
                (of_type("string"), medevents_demo::first_of("specimen")?[name].clone());
            return Some(parameter);
        }
        let of_kind = |plural| medevents_demo::first_of(kind::ALL.iter().find(|kind| kind.plural == plural)?.name);
        let example = match pair[0] {
            _ if name == "composition_id" => Some(json!(medevents_demo::composition_of_everything())),
            "patients" | "persons" => Some(json!(Chart::DOCUMENTED.patient())),
            "medical_programs" => Some(json!(medevents_demo::world::PROGRAM)),
            "device_definitions" => Some(json!(medevents_demo::world::DEVICE_DEFINITION)),
            "rule_engine_rules" => Some(json!(medevents_demo::world::RULE)),
            "approvals" => medevents_demo::first_of("approval").map(|approval| approval["id"].clone()),
            plural => {
                let first = || of_kind(plural).map(|record| record["id"].clone());
                medevents_demo::record_for(&route.name, plural).map(|id| json!(id)).or_else(first)
            }
        };
        if let Some(example) = example {
            parameter["example"] = example;
        }
        Some(parameter)
    };
    segments.windows(2).filter_map(parameter).collect()
}

fn values(filter: Filter) -> Value {
    match filter {
        Filter::Text => of_type("string"),
        Filter::Texts => about("One, or several between commas.", of_type("string")),
        Filter::Uuid => formatted("uuid"),
        Filter::Flag => of_type("boolean"),
        Filter::Moment => json!({"anyOf": [formatted("date"), formatted("date-time")]}),
        Filter::OneOf(allowed) => words(allowed),
    }
}

fn paging(limit: usize) -> [Value; 2] {
    [
        query("page", about("From 1. A number out of range is clamped.", json!({"type": "integer", "default": 1}))),
        query(
            "page_size",
            about(&format!("Clamped to between 1 and {limit}."), json!({"type": "integer", "default": 50})),
        ),
    ]
}

fn query(name: &str, schema: Value) -> Value {
    json!({"name": name, "in": "query", "allowEmptyValue": true, "schema": schema})
}

pub fn header(name: &str, description: &str, schema: Value) -> Value {
    json!({"name": name, "in": "header", "description": description, "schema": schema})
}

fn prefer() -> Value {
    let description = "`wait=N` answers as soon as the job ends, or as usual after N seconds (30 at most).";
    header("Prefer", description, json!({"type": "string", "examples": ["wait=10"]}))
}

fn idempotency_key() -> Value {
    let description = "The same key with the same request gets the same job, for as long as the job is kept. \
        With another request it gets 422. Also read from `X-Idempotency-Key`.";
    header("Idempotency-Key", description, json!({"type": "string", "pattern": r#"^"?[ !#-~]{1,255}"?$"#}))
}
