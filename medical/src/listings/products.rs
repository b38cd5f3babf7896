//! Medical programs and device definitions. A required field that was not imported is empty, or false.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Stored, copy};
use crate::{
    base::json::{Shapes, drop_nulls},
    registry::{DeviceDefinition, ProgramDevice},
    search::filters::{Filter, Test, by},
};

pub const PROGRAM_FILTERS: &[Filter] = &[
    by("id", Test::Id),
    by("name", Test::Part),
    by("type", Test::Word).among("DEVICE MEDICATION SERVICE"),
    by("mr_blank_type", Test::Word),
    by("is_active", Test::Flag),
];

pub const DEFINITION_FILTERS: &[Filter] = &[
    by("classification_type_system", Test::Word).at("classification_types.system"),
    by("classification_type_code", Test::Code).at("classification_types"),
    by("model_number", Test::Word),
    by("name", Test::Part).at("device_names.name"),
    by("name_type", Test::Word).at("device_names.type"),
    by("is_active", Test::Flag),
];

/// Settings that the official shape requires of every program. No rule here reads them.
pub const MEDICATION_FLAGS: [&str; 8] = [
    "skip_mnn_in_treatment_period",
    "skip_medication_request_employee_declaration_verify",
    "skip_medication_request_legal_entity_declaration_verify",
    "multi_medication_dispense_allowed",
    "skip_medication_dispense_sign",
    "medication_request_notification_disabled",
    "skip_contract_provision_verify",
    "medical_program_change_on_dispense_allowed",
];
pub const MEDICATION_AUTHORS: &str = "employee_types_to_create_medication_request";

/// The paths of a program's fields that our rules read and the official shape lacks.
pub const PROGRAM_ADDITIONS: &[&str] = &[
    "request_allowed",
    "medical_program_settings/dispense_period_day",
    "medical_program_settings/request_max_period_day",
    "medical_program_settings/employee_types_to_create_request",
    "medical_program_settings/speciality_types_request_allowed",
    "medical_program_settings/skip_request_employee_declaration_verify",
    "medical_program_settings/skip_request_legal_entity_declaration_verify",
    "medical_program_settings/skip_treatment_period",
    "medical_program_settings/skip_dispense_division_dls_verify",
];

pub fn program(Stored { data, times }: &Stored) -> Value {
    let mut settings = data["settings"].clone();
    drop_nulls(&mut settings);
    MEDICATION_FLAGS.iter().for_each(|flag| settings[flag] = json!(settings[flag] == true));
    settings[MEDICATION_AUTHORS] = json!(settings[MEDICATION_AUTHORS].items());
    let mut shown = json!({
        "medical_program_settings": settings, "funding_source": data["funding_source"].text(), "mr_blank_type": data["mr_blank_type"].text(),
    });
    copy(data, "id name type is_active request_allowed medical_program_settings_text", &mut shown);
    times.stamp(shown)
}

pub fn definition(Stored { data, times }: &Stored) -> Value {
    let mut shown = short_definition(data);
    shown["properties"] = data["properties"].items().iter().filter_map(property).collect();
    copy(data, "is_active external_id description part_number note", &mut shown);
    times.stamp(shown)
}

fn short_definition(data: &Value) -> Value {
    let plain_name = data["name"].as_str().map(|name| json!({"name": name, "type": "user_friendly"}));
    let mut shown = json!({
        "device_names": Vec::from_iter(plain_name), "model_number": data["model_number"].text(),
        "classification_types": DeviceDefinition::deserialize(data).map(|it| it.codings()).unwrap_or_default(),
        "packaging": {"packaging_type": data["packaging_type"].text(), "packaging_count": data["packaging_count"], "packaging_unit": data["packaging_unit"]},
    });
    copy(data, "id device_names manufacturer", &mut shown);
    shown
}

/// A device's property as it is shown: with its code under `type`, even if it was imported under `code`.
fn property(stored: &Value) -> Option<Value> {
    let coding = ["type", "code"].into_iter().flat_map(|field| stored[field].codings()).next()?;
    let values = stored.as_object()?.iter().filter(|(name, _)| name.starts_with("value"));
    Some(values.map(|(name, value)| (name.as_str(), value.clone())).chain([("type", json!(coding))]).collect())
}

/// The terms on which a program covers a device definition.
pub fn program_device(device: &ProgramDevice) -> Value {
    let mut shown =
        json!({"id": device.id, "start_date": device.start_date.day(), "max_daily_count": device.max_daily_count});
    device.end_date.into_iter().for_each(|end| shown["end_date"] = json!(end.day()));
    shown
}

/// The numbers of a program's device that only Qualify shows.
pub const PRICES: &str = "wholesale_price consumer_price reimbursement_daily_count estimated_payment_amount";

/// As [`program_device`], with what a pharmacy must know. `stored` and `definition` are the two entries whole.
pub fn participant(device: &ProgramDevice, stored: &Value, definition: &Value) -> Value {
    let mut shown = program_device(device);
    shown["reimbursement"] = json!({"type": "FIXED", "reimbursement_amount": 0});
    shown["device_definition"] = short_definition(definition);
    copy(definition, "classification_type", &mut shown["device_definition"]);
    copy(stored, "reimbursement registry_number", &mut shown);
    copy(stored, PRICES, &mut shown);
    drop_nulls(&mut shown);
    shown
}
