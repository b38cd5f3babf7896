//! The sandbox's dictionaries, services, programs, groups and configurations.

use medevents_medical::registry::systems::{ICD10_AM, ICPC2, LOINC};
use serde_json::{Map, Value, json};

use crate::world::{
    CLOSED_PROGRAM, COUNSELLING_SERVICE, DEVICE_DEFINITION, DIAGNOSES_GROUP, DIAGNOSTIC_SERVICE, FORBIDDEN_GROUP,
    LAB_PROGRAM_SERVICE, LAB_SERVICE, PROGRAM, PROGRAM_DEVICE, RULE, SERVICE_GROUP, SERVICE_PROGRAM, diagnosis_code,
    entry,
};

pub fn entries() -> Vec<Value> {
    [dictionaries(), services(), observations(), summary(), compositions(), devices(), groups(), vec![rule()]].concat()
}

/// A sample of every dictionary that a real installation must import, and of those that a MIS's screens ask for.
pub fn dictionaries() -> Vec<Value> {
    let all: Map<_, _> = serde_json::from_str(include_str!("dictionaries.json")).expect("the file is valid");
    all.into_iter().map(|(name, values)| entry("dictionary", json!({"name": name, "values": values}))).collect()
}

fn configuration(name: &str, subject: Value, value: Value) -> Value {
    entry("configuration", json!({"name": name, "for": subject, "value": value}))
}

fn services() -> Vec<Value> {
    let service = |id, code, category, name| {
        entry("service", json!({"id": id, "code": code, "category": category, "name": name}))
    };
    vec![
        service(LAB_SERVICE, "LAB-01", "laboratory_procedure", "Глюкоза крові"),
        service(COUNSELLING_SERVICE, "CON-01", "counselling", "Консультація ендокринолога"),
        service(DIAGNOSTIC_SERVICE, "DIA-01", "diagnostic_procedure", "Електрокардіографія"),
        entry(
            "service_group",
            json!({"id": SERVICE_GROUP, "code": "LAB", "name": "Обстеження", "service_ids": [LAB_SERVICE, DIAGNOSTIC_SERVICE]}),
        ),
        entry(
            "medical_program",
            json!({"id": SERVICE_PROGRAM, "name": "Лабораторні дослідження", "type": "SERVICE", "funding_source": "NHS"}),
        ),
        entry(
            "program_service",
            json!({"id": LAB_PROGRAM_SERVICE, "medical_program_id": SERVICE_PROGRAM, "service_id": LAB_SERVICE}),
        ),
    ]
}

/// What a patient's summary may show.
fn summary() -> Vec<Value> {
    let set = |system: &str, codes: &[&str]| json!({"system": system, "codes": codes});
    let lists = [
        ("CONDITIONS", json!([set(ICD10_AM, &["E11.9"]), set(ICPC2, &["T90"])])),
        ("OBSERVATIONS", json!([set(LOINC, &["29463-7"])])),
        ("CLINICAL_IMPRESSIONS", json!([set("eHealth/clinical_impression_patient_categories", &["insulin_1"])])),
        ("DIAGNOSTIC_REPORTS", json!(["DIA-01"])),
        ("PROCEDURES", json!(["DIA-01"])),
    ];
    lists
        .map(|(name, value)| entry("configuration", json!({"name": format!("SUMMARY_{name}_ALLOWED"), "value": value})))
        .into()
}

/// A MIS builds its form for an observation from these.
fn observations() -> Vec<Value> {
    const CUSTOM: &str = "eHealth/custom/observation_codes";
    let observation = |system, code, category, mut settings: Value| {
        settings["CATEGORY"] = json!({"check": [{"system": "eHealth/observation_categories", "code": category}]});
        configuration("OBSERVATION_SETTINGS", json!({"system": system, "code": code}), settings)
    };
    let measured = [
        ("29463-7", "vital_signs", "kg"),
        ("8302-2", "vital_signs", "cm"),
        ("8310-5", "vital_signs", "Cel"),
        ("8480-6", "vital_signs", "mm[Hg]"),
        ("8462-4", "vital_signs", "mm[Hg]"),
        ("8867-4", "vital_signs", "/min"),
        ("15074-8", "laboratory", "mmol/L"),
        ("4548-4", "laboratory", "%"),
    ];
    let measured = measured.map(|(code, category, unit)| {
        let units = json!([{"check": [{"system": "eHealth/ucum/units", "code": unit}]}]);
        observation(
            LOINC,
            code,
            category,
            json!({"RESULT_TYPE": {"check": "quantity"}, "RESULT_QUANTITY_CODES": units}),
        )
    });
    let chosen = ["eye_colour", "hair_color", "hair_length"].map(|code| {
        let values = json!({"check": [format!("eHealth/{code}")]});
        observation(
            CUSTOM,
            code,
            "exam",
            json!({"RESULT_TYPE": {"check": "codeable_concept"}, "RESULT_BINDING": values}),
        )
    });
    let described = observation(CUSTOM, "peculiarity", "exam", json!({"RESULT_TYPE": {"check": "string"}}));
    measured.into_iter().chain(chosen).chain([described]).collect()
}

fn compositions() -> Vec<Value> {
    let term = |category, days| {
        let subject = json!({"type": "DRIVERS", "category": category});
        configuration("COMPOSITION_MARK_IN_ERROR_TERM", subject, json!({"min": 0, "max": days}))
    };
    let age = configuration(
        "COMPOSITION_PERSON_AGE",
        json!({"type": "DRIVERS", "category": "DRIVERS_GROUP1"}),
        json!({"min": 16}),
    );
    vec![term("DRIVERS_GROUP1", 36_500), term("DRIVERS_GROUP2", 30), age]
}

fn devices() -> Vec<Value> {
    const ASSISTIVE: &str = "eHealth/assistive_devices";
    const WALKER: &str = "12_06_06";
    let brakes = json!({"system": "device_request_code_parameter", "code": "presence_of_brakes"});
    let settings = json!({
        "dispense_period_day": 30, "skip_treatment_period": true,
        "employee_types_to_create_request": ["DOCTOR", "SPECIALIST", "ASSISTANT", "MED_ADMIN"],
    });
    vec![
        configuration(
            "PRESCRIBABLE_DEVICE_CODES",
            json!({}),
            json!([{"system": "device_definition_classification_type"}, {"system": ASSISTIVE}]),
        ),
        configuration("ASSISTIVE_DEVICES", json!({}), json!([{"system": ASSISTIVE, "codes": [WALKER]}])),
        configuration("DEVICE_REQUIRED_PARAMETERS", json!({"system": ASSISTIVE, "code": WALKER}), json!([brakes])),
        configuration("DEVICE_PARAMETER_DATA_TYPE", brakes, json!("boolean")),
        entry(
            "medical_program",
            json!({"id": CLOSED_PROGRAM, "name": "Завершена програма", "type": "DEVICE", "is_active": false}),
        ),
        entry(
            "medical_program",
            json!({"id": PROGRAM, "name": "Тест-смужки для людей з діабетом", "type": "DEVICE", "funding_source": "NHS", "settings": settings}),
        ),
        entry(
            "device_definition",
            json!({
                "id": DEVICE_DEFINITION, "name": "Тест-смужки, 50 шт", "classification_type": "30221", "model_number": "TS-50",
                "packaging_type": "box", "packaging_count": 50, "packaging_unit": "piece",
            }),
        ),
        entry(
            "program_device",
            json!({
                "id": PROGRAM_DEVICE, "medical_program_id": PROGRAM, "device_definition_id": DEVICE_DEFINITION, "start_date": "2020-01-01",
                "reimbursement": {"type": "FIXED", "reimbursement_amount": 250.5}, "consumer_price": 300,
            }),
        ),
    ]
}

fn groups() -> Vec<Value> {
    let hiv = json!([{"system": ICD10_AM, "code": "B20"}, {"system": ICPC2, "code": "B90"}]);
    vec![
        entry(
            "forbidden_group",
            json!({"id": FORBIDDEN_GROUP, "short_name": "ВІЛ", "sms_url": "example.org/hiv", "codes": hiv}),
        ),
        entry(
            "diagnoses_group",
            json!({"id": DIAGNOSES_GROUP, "code": "DIABETES", "codes": diagnosis_code("E11.9")["coding"]}),
        ),
    ]
}

/// When a patient may be given the category `insulin_1`.
fn rule() -> Value {
    let item = json!({"number": "1", "description": "Є діагноз цукрового діабету", "value": r#"{"in": ["E11.9", {"var": "conditions"}]}"#});
    let code = json!({"system": "eHealth/clinical_impression_patient_categories", "code": "insulin_1"});
    entry(
        "rule_engine_rule",
        json!({"id": RULE, "name": "Потребує інсуліну", "code": code, "description": "Вигадане правило", "items": [item]}),
    )
}
