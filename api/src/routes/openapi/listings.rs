//! The schemas of reference data and of authentication methods.

use serde_json::{Value, json};

use super::{about, formatted, list, object, of_type, or_null, words};

pub fn schemas() -> Vec<(&'static str, Value)> {
    let (text, flag, uuid, time) = (of_type("string"), of_type("boolean"), formatted("uuid"), formatted("date-time"));
    let stamped = |mut always: Value, sometimes| {
        let nobody = about("The nil UUID: no user makes an import.", uuid.clone());
        let stamps = [("id", &uuid), ("is_active", &flag), ("inserted_at", &time), ("updated_at", &time)];
        for (field, schema) in stamps.into_iter().chain([("inserted_by", &nobody), ("updated_by", &nobody)]) {
            always[field] = schema.clone();
        }
        object(always, sometimes)
    };
    let all_of = |fields| object(fields, json!({}));
    let (anything, coding) = (of_type("object"), all_of(json!({"system": text, "code": text})));
    let or_empty = about("Empty unless it was imported.", text.clone());

    let value = all_of(json!({
        "id": uuid, "code": text, "description": text, "is_active": flag, "child_values": list(anything.clone()), "inserted_at": time, "updated_at": time,
    }));
    let dictionary = all_of(
        json!({"name": text, "description": text, "is_active": flag, "labels": list(text.clone()), "values": list(value)}),
    );
    let program = stamped(
        json!({"name": text, "type": text, "medical_program_settings": anything, "funding_source": or_empty, "mr_blank_type": or_empty}),
        json!({"request_allowed": flag, "medical_program_settings_text": text}),
    );
    let place = object(
        json!({"id": uuid, "start_date": formatted("date"), "max_daily_count": or_null(of_type("number"))}),
        json!({"end_date": formatted("date")}),
    );
    let definition = stamped(
        json!({
            "model_number": or_empty, "device_names": list(all_of(json!({"name": text, "type": text}))), "classification_types": list(coding), "properties": list(anything.clone()),
            "packaging": all_of(json!({"packaging_type": or_empty, "packaging_count": of_type("integer"), "packaging_unit": text})),
        }),
        json!({
            "program_devices": about("Its places in the program that `medical_program_id` names.", list(place)), "manufacturer": anything,
            "external_id": text, "description": text, "part_number": text, "note": text,
        }),
    );
    let settings = about("By the name of each setting.", anything.clone());
    let configuration = stamped(
        json!({}),
        json!({
            "type": anything, "category": anything, "settings": settings, "device_code": text, "device_code_system": text,
            "code": text, "system": text, "parameter_code": text, "parameter_system": text, "config": settings, "name": text, "content": list(anything.clone()),
        }),
    );
    let service = stamped(
        json!({"code": or_empty, "name": or_empty, "request_allowed": flag}),
        json!({
            "category": about("Only a service has one.", text.clone()), "is_composition": flag, "parent_id": uuid,
            "groups": about("Only a group has these, and `services`.", list(anything.clone())), "services": list(anything.clone()),
        }),
    );
    let method = stamped(
        json!({"person_id": uuid, "type": words(&["OTP", "OFFLINE", "THIRD_PERSON", "NA"])}),
        json!({"phone_number": about("Masked.", text.clone()), "value": about("The third person.", uuid.clone()), "alias": text, "ended_at": time}),
    );
    let rule = object(
        json!({"id": uuid, "name": text, "code": all_of(json!({"system": text, "code": text}))}),
        json!({"description": text, "is_active": flag, "is_enabled": flag, "items": about("Each `value` is JSON Logic.", list(anything))}),
    );
    vec![
        ("RuleEngineRule", rule),
        ("Dictionary", dictionary),
        ("MedicalProgram", program),
        ("DeviceDefinition", definition),
        ("Service", service),
        ("Configuration", configuration),
        ("ConfigurationMetadata", all_of(json!({"resource": text, "updated_at": time}))),
        ("AuthenticationMethod", method),
    ]
}
