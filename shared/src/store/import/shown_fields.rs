//! Keeps the fields of registry entries that no rule reads, but that a MIS is shown. A field of the wrong shape is left
//! out, with a warning.

use medevents_medical::{
    base::schema::{Field, Schema, list, one_of, open_object, required},
    listings::products::{MEDICATION_AUTHORS, MEDICATION_FLAGS, PRICES},
};
use serde_json::Value;

pub fn keep(kind: &str, given: &Value, kept: &mut Value, doubts: &mut Vec<String>) {
    for (path, shape) in fields_of(kind) {
        let value = path.split('.').fold(given, |outer, name| &outer[name]);
        if value.is_null() {
            continue;
        }
        match shape.violations(&format!("data.{path}"), value).first() {
            Some(wrong) => doubts.push(format!("{}: is left out; {}", wrong.entry, wrong.description)),
            None => *path.split('.').fold(&mut *kept, |outer, name| &mut outer[name]) = value.clone(),
        }
    }
}

fn fields_of(kind: &str) -> Vec<(String, Schema)> {
    let texts = |names: &str| names.split(' ').map(|name| (name.to_owned(), Schema::Text)).collect::<Vec<_>>();
    let flags = |names: &str| Vec::from_iter(names.split(' ').map(|name| (name.to_owned(), Schema::Boolean)));
    let parent = || vec![("parent_id".to_owned(), Schema::Uuid)];
    let text = |name| -> Field { required(name, Schema::Text) };
    let (mut fields, others) = match kind {
        "dictionary" => (texts("description"), vec![("labels".to_owned(), list(Schema::Text))]),
        "person" => (texts("first_name second_name last_name gender"), Vec::new()),
        "authentication_method" => (texts("alias"), Vec::new()),
        "service" => (texts("code"), [flags("is_composition"), parent()].concat()),
        "service_group" => (texts("name"), parent()),
        "medical_program" => {
            let flags = MEDICATION_FLAGS.map(|flag| (format!("settings.{flag}"), Schema::Boolean));
            let authors = (format!("settings.{MEDICATION_AUTHORS}"), list(Schema::Text));
            (
                texts("funding_source mr_blank_type medical_program_settings_text"),
                flags.into_iter().chain([authors]).collect(),
            )
        }
        "program_device" => {
            (texts("registry_number"), PRICES.split(' ').map(|name| (name.to_owned(), Schema::Number)).collect())
        }
        "device_definition" => {
            let name = open_object([
                text("name"),
                required("type", one_of(&["user_friendly", "registered", "patient_reported"])),
            ]);
            let manufacturer = open_object([text("name"), text("country")]);
            (
                texts("packaging_type external_id description model_number part_number note"),
                vec![("device_names".to_owned(), list(name)), ("manufacturer".to_owned(), manufacturer)],
            )
        }
        _ => return Vec::new(),
    };
    fields.extend(others);
    fields
}
