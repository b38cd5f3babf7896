//! Finds the entries in an object of a file. It is an entry itself, or reference data as an API answers it.

use anyhow::{Context, Result, bail, ensure};
use medevents_medical::{base::json::Shapes, listings::configurations::OBSERVATION_SETTINGS};
use serde_json::{Value, json};

use super::{configuration, endings, remarks::quoted};

pub struct Found {
    pub entries: Vec<Value>,
    /// What to call it in a message, if it came in an answer: a whole answer may be one line.
    pub item: Option<String>,
}

pub fn entries_in(mut object: Value, doubts: &mut Vec<String>) -> Result<Found> {
    if !object["kind"].is_null() {
        return Ok(Found { entries: vec![object], item: None });
    }
    // What is left of an answer whose items the scanner has given.
    if object["data"] == json!([]) {
        return Ok(Found { entries: Vec::new(), item: None });
    }
    let mut item = if object["data"].is_object() { object["data"].take() } else { object };
    let name = ["name", "id"].into_iter().find_map(|field| item[field].as_str()).map(quoted).unwrap_or_default();
    if ["content", "config", "settings"].iter().any(|field| !item[field].is_null()) {
        endings::honour("configuration", &mut item)?;
    }
    let has = |field: &str| !item[field].is_null();
    let of_kind = |kind: &str, data| vec![json!({"kind": kind, "data": data})];
    let entries = if has("values") {
        of_kind("dictionary", item)
    } else if has("medical_program_settings") || has("mr_blank_type") {
        // The official description makes the type optional, from when there was only this one.
        let mut program = item.clone();
        program["type"] = item.get("type").cloned().unwrap_or(json!("MEDICATION"));
        of_kind("medical_program", program)
    } else if has("packaging") {
        of_kind("device_definition", item)
    } else if has("name") && has("content") {
        vec![setting(&item, item["name"].text(), json!({}), &item["content"])]
    } else if has("device_code") {
        settings(&item, "config", json!({"system": item["device_code_system"], "code": item["device_code"]}))?
    } else if has("parameter_code") {
        settings(&item, "config", json!({"system": item["parameter_system"], "code": item["parameter_code"]}))?
    } else if has("settings") && has("system") && has("code") {
        let subject = json!({"system": item["system"], "code": item["code"]});
        vec![setting(&item, OBSERVATION_SETTINGS, subject, &item["settings"])]
    } else if has("settings") && item["type"].is_object() {
        settings(&item, "settings", json!({"type": item["type"].code(), "category": item["category"].code()}))?
    } else {
        bail!(
            "kind: a string is required, unless this is a dictionary, a program, a device definition or a configuration as the API answers it"
        )
    };
    // The official configurations have settings for operations that we do not serve.
    let is_unread =
        |entry: &Value| entry["kind"] == "configuration" && !configuration::is_read(entry["data"]["name"].text());
    let (unread, entries): (Vec<_>, _) = entries.into_iter().partition(is_unread);
    doubts.extend(
        unread
            .iter()
            .map(|entry| format!("{}: no rule reads it, so it is left out", quoted(entry["data"]["name"].text()))),
    );
    Ok(Found { entries, item: Some(name) })
}

fn settings(item: &Value, field: &str, subject: Value) -> Result<Vec<Value>> {
    let settings = item[field].as_object().with_context(|| format!("{field}: an object is required"))?;
    Ok(settings
        .iter()
        .map(|(name, value)| setting(item, name, subject.clone(), value.get("check").unwrap_or(value)))
        .collect())
}

fn setting(item: &Value, name: &str, subject: Value, value: &Value) -> Value {
    json!({"kind": "configuration", "data": {"name": name, "for": subject, "value": value, "is_active": item["is_active"]}})
}

/// Gives an entry's fields our names, where it has those of the official description.
pub fn rename_fields(kind: &str, data: &mut Value, doubts: &mut Vec<String>) -> Result<()> {
    match kind {
        "medical_program" => rename(data, "/medical_program_settings", "settings"),
        "party" => ["status", "reason"].into_iter().try_for_each(|name| {
            rename(
                data,
                &format!("/details/dracs_death/verification_{name}"),
                &format!("dracs_death_verification_{name}"),
            )
        }),
        "employee" if data["speciality"].is_null() => rename(data, "/specialities", "speciality"),
        "program_device" if data["device_request_allowed"] == false => {
            data["is_active"] = false.into();
            Ok(())
        }
        "device_definition" => {
            if !data["program_devices"].items().is_empty() {
                doubts.push(
                    "data.program_devices: is left out, since it names no program; import each as a program_device"
                        .to_owned(),
                );
            }
            // The first version of the route gives a property's type as a bare code.
            for property in data.get_mut("properties").and_then(Value::as_array_mut).into_iter().flatten() {
                if let Some(code) = property["type"].as_str() {
                    property["type"] = json!({"system": "device_properties", "code": code});
                }
            }
            let fields = ["packaging_type", "packaging_count", "packaging_unit"];
            fields.into_iter().try_for_each(|name| rename(data, &format!("/packaging/{name}"), name))
        }
        _ => Ok(()),
    }
}

fn rename(data: &mut Value, pointer: &str, ours: &str) -> Result<()> {
    if let Some(value) = data.pointer_mut(pointer).map(Value::take) {
        ensure!(
            data[ours].is_null() || data[ours] == value,
            "data.{ours}: differs from data{}",
            pointer.replace('/', ".")
        );
        data[ours] = value;
    }
    Ok(())
}
