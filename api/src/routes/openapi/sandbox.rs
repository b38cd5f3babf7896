//! What the document gains under `medevents dev`.

use anyhow::Result;
use medevents_demo::{Example, PATIENTS};
use medevents_medical::{Body, OPERATIONS};
use serde_json::{Value, json};

use super::{about, formatted, object, of_type, parameters::header};
use crate::{
    Sandbox,
    routes::{
        route::{Gives, Route},
        sandbox::NEW_PATIENT,
    },
    signed_body,
};

pub fn complete(operation: &mut Value, route: &Route, sandbox: &Sandbox) -> Result<()> {
    match route.gives {
        Gives::SignedBody => operation["requestBody"] = contents_to_sign(),
        Gives::NewJob(body) => {
            let description = "`delay=SECONDS` holds the job back. `fault` ends it as 500, until an admin retries it. \
                `status=429` and `status=503` are answered in place of a job.";
            if let Some(parameters) = operation["parameters"].as_array_mut() {
                parameters.push(header("X-Sandbox", description, of_type("string")));
            }
            // The example is signed each time the document is made, so that "Try it out" works without editing.
            if let Some(example) = signed_example(body) {
                let signed = signed_body(sandbox.key(example.sender)?, example.documented().to_string().as_bytes())?;
                operation["requestBody"]["content"]["application/json"]["example"] = signed;
            }
        }
        _ => {}
    }
    Ok(())
}

fn signed_example(body: Body) -> Option<&'static Example> {
    match body {
        Body::Signed(signed) | Body::PartlySigned { signed, .. } => Example::for_schema(signed.name),
        _ => None,
    }
}

fn contents_to_sign() -> Value {
    let examples = OPERATIONS.iter().filter_map(|operation| signed_example(operation.body));
    let examples: Value = examples.map(|example| (example.name, json!({"value": example.documented()}))).collect();
    let description = "Any bytes; they are signed as they are. `visit=true` adds the visit that a package names.";
    json!({"description": description, "content": {"application/json": {"schema": {}, "examples": examples}}})
}

pub fn schemas() -> [(&'static str, Value); 3] {
    let mut wanted = about("`like` is the number of a sandbox patient, by default 1.", NEW_PATIENT.to_json_schema());
    (wanted["properties"]["like"]["minimum"], wanted["properties"]["like"]["maximum"]) = (json!(1), json!(PATIENTS));
    wanted["examples"] = json!([{"like": 1, "empty": false}]);
    let id = formatted("uuid");
    let records = about("Ids by name, such as `episode`.", json!({"type": "object", "additionalProperties": id}));
    [
        ("NewSandboxPatient", wanted),
        ("SandboxPatient", object(json!({"id": id, "records": records}), json!({}))),
        ("Expiry", object(json!({"id": id, "expired_at": formatted("date-time")}), json!({}))),
    ]
}
