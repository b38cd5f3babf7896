//! `/openapi.json`, made from the routes and the schemas that requests are checked with, and its viewer at `/docs`.

mod listings;
mod operation;
mod parameters;
mod responses;
mod sandbox;
mod schemas;
mod viewer;

use std::sync::Arc;

use axum::{Json, Router, extract::State, routing::get};
use serde_json::{Value, json};

use crate::{App, Sandbox, http::Rejection};

pub fn router(is_sandbox: bool) -> Router<Arc<App>> {
    // Made for each request, because the example of a new device request holds the time and an unused id.
    let describe = async |State(app): State<Arc<App>>| document(app.sandbox.as_ref()).map(Json);
    viewer::router(is_sandbox).route("/openapi.json", get(describe))
}

fn document(sandbox: Option<&Sandbox>) -> Result<Value, Rejection> {
    let (mut paths, mut schemas) = (json!({}), schemas::all());
    for route in super::all(sandbox.is_some()) {
        let mut described = operation::describe(&route);
        if let Some(sandbox) = sandbox {
            sandbox::complete(&mut described, &route, sandbox)?;
        }
        paths[&route.path][route.method.as_str().to_lowercase()] = described;
    }
    for (name, schema) in sandbox.iter().flat_map(|_| sandbox::schemas()) {
        schemas[name] = schema;
    }
    let token = json!({"type": "http", "scheme": "bearer", "description": "In the sandbox: `sandbox-doctor`, `sandbox-specialist` or `sandbox-pharmacist`"});
    Ok(json!({
        "openapi": "3.1.0",
        "info": {"title": "medevents", "version": env!("CARGO_PKG_VERSION"), "description": include_str!("introduction.md")},
        "tags": operation::TAGS.map(|(name, _)| json!({"name": name})),
        "paths": paths,
        "components": {"schemas": schemas, "responses": responses::errors(), "securitySchemes": {"token": token}},
    }))
}

fn named(schema: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{schema}")})
}

/// An object that has all of `always`, and may have any of `sometimes`.
fn object(always: Value, sometimes: Value) -> Value {
    let required: Vec<_> = always.as_object().into_iter().flatten().map(|(name, _)| name).collect();
    let fields = [&always, &sometimes].into_iter().filter_map(Value::as_object).flatten();
    let properties: Value = fields.map(|(name, schema)| (name, schema.clone())).collect();
    json!({"type": "object", "properties": properties, "required": required})
}

fn list(item: Value) -> Value {
    json!({"type": "array", "items": item})
}

fn of_type(name: &str) -> Value {
    json!({"type": name})
}

fn formatted(format: &str) -> Value {
    json!({"type": "string", "format": format})
}

fn words(allowed: &[&str]) -> Value {
    json!({"type": "string", "enum": allowed})
}

fn or_null(mut schema: Value) -> Value {
    schema["type"] = json!([schema["type"], "null"]);
    schema
}

fn about(description: &str, mut schema: Value) -> Value {
    schema["description"] = json!(description);
    schema
}
