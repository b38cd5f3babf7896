//! A backup names no patient, the key can be changed, and every read leaves a trace.

mod backup;
mod conversion;
mod dump;
mod rotation;
mod trail;

use std::process::Output;

use crate::support::*;

const NEW_KEY: &str = "another key for tests, of 32 characters or more";
const WRONG_KEY: &str = "SECRET_KEY is not this database's key";

fn rotate(install: &Install, new_key: &str) -> Output {
    install.run_with(&["keys", "rotate"], &[("NEW_SECRET_KEY", new_key)], b"")
}

/// The path of every GET route about one patient, with its name.
fn reading_routes(app: &App) -> Vec<(String, String)> {
    let document = Answer::to(app.request(Method::GET, "/openapi.json")).body;
    let of_a_patient = document["paths"].as_object().unwrap().iter().filter(|(path, _)| path.contains("{patient_id}"));
    of_a_patient.filter_map(|(path, it)| Some((path.clone(), it["get"]["operationId"].as_str()?.to_owned()))).collect()
}

/// Every parameter of the path but the patient's id becomes `other`.
fn filled(path: &str, patient: uuid::Uuid, other: uuid::Uuid) -> String {
    let part = |part: &str| match part {
        "{patient_id}" => patient.to_string(),
        _ if part.starts_with('{') => other.to_string(),
        _ => part.to_owned(),
    };
    Vec::from_iter(path.split('/').map(part)).join("/")
}
