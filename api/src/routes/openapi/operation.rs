//! One route as an OpenAPI operation.

use medevents_demo::Example;
use medevents_medical::{Body, Content};
use serde_json::{Value, json};

use super::{about, named, of_type, parameters, responses};
use crate::routes::route::{Access, Gives, Route};

/// Each tag, with the prefixes of its routes' names. The first match counts.
pub const TAGS: [(&str, &[&str]); 14] = [
    ("Episodes", &["episode.", "episode_of_care."]),
    ("Care plans", &["care_plan.", "activity."]),
    ("Device requests", &["device_request."]),
    ("Device dispenses", &["device_dispense."]),
    ("Service requests", &["service_request."]),
    ("Reports, procedures and specimens", &["diagnostic_report", "procedure.", "specimen."]),
    ("Patient summary", &["summary."]),
    ("Compositions", &["composition."]),
    ("Encounter packages", &["encounter_package.", "encounter."]),
    ("Approvals", &["approval."]),
    ("Jobs", &["job."]),
    (
        "Reference data",
        &[
            "dictionary.",
            "medical_program.",
            "device_definition.",
            "configuration.",
            "rule_engine_rule.",
            "authentication_method.",
        ],
    ),
    ("Sandbox and health", &["sandbox.", "inbox.", "health."]),
    ("Other records", &[""]),
];

pub fn describe(route: &Route) -> Value {
    let tag = TAGS.iter().find(|(_, starts)| starts.iter().any(|start| route.name.starts_with(start)));
    let (security, access) = match route.access {
        Access::Open => (json!([]), "Needs no token.".to_owned()),
        Access::AnyToken => (json!([{"token": []}]), "Needs a valid token, and no scope.".to_owned()),
        Access::Scope(scope) => {
            let alternatives = scope.split('|').map(|name| json!({"token": [name]})).collect();
            (alternatives, format!("Needs the scope `{}`.", scope.replace('|', "` or `")))
        }
    };
    let mut operation = json!({
        "operationId": route.name.replace('.', "_"),
        "summary": route.summary,
        "description": access,
        "tags": [tag.map(|(name, _)| name)],
        "security": security,
        "parameters": parameters::of(route),
        "responses": responses::of(route),
    });
    match (route.gives, route.takes) {
        (Gives::NewJob(declared @ (Body::Signed(signed) | Body::PartlySigned { signed, .. })), _) => {
            let content = signed.name;
            let example = Example::for_schema(content);
            let command = example.map_or("NAME", |example| example.name);
            let signer = example.map(|example| example.sender.name).filter(|name| *name != "doctor");
            let signer = signer.map(|name| format!(" --as {name}")).unwrap_or_default();
            operation["description"] = json!(format!(
                "{access} The signed content is a `{content}`. In the sandbox, \
                 `medevents example {command} | medevents sign{signer} -` prints a body that works."
            ));
            operation["x-signed-content"] = named(content);
            operation["requestBody"] = match declared {
                Body::PartlySigned { unsigned, .. } => {
                    body("SignedBody", json!({"allOf": [named("SignedBody"), named(unsigned.name)]}), true)
                }
                _ => body("SignedBody", named("SignedBody"), true),
            };
        }
        (Gives::NewJob(Body::Plain(Content { name, .. })), _) => {
            let any = about("Any other object gets a job too, which fails with 422.", of_type("object"));
            let sender = Example::for_schema(name).map_or_else(String::new, |example| example.sender.token());
            operation["description"] = json!(format!("{access} In the sandbox, `{sender}` sends the example."));
            operation["requestBody"] = body(name, json!({"anyOf": [named(name), any]}), true);
        }
        (_, Some(name)) => {
            if let Some(sender) = Example::for_schema(name).map(|example| example.sender.token()) {
                operation["description"] = json!(format!("{access} In the sandbox, `{sender}` sends the example."));
            }
            operation["requestBody"] = body(name, named(name), route.needs_body);
        }
        _ => {}
    }
    operation
}

fn body(name: &str, schema: Value, is_required: bool) -> Value {
    let mut content = json!({"schema": schema});
    if let Some(example) = Example::for_schema(name) {
        content["example"] = example.documented();
    }
    json!({"required": is_required, "content": {"application/json": content}})
}
