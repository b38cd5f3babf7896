//! Checks a registry entry by reading it as the type that rules will read it as.

use anyhow::{Context, Result, bail, ensure};
use medevents_medical::{
    base::{
        json::{Shapes, numbers::decimal, object},
        keys::Keys,
        shaped::Shaped,
        spelling::word,
    },
    device_request::order::ParameterValue,
    registry::*,
};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Number, Value};

use super::{
    answers,
    batch::EntryRow,
    codes, configuration, credentials, dictionaries, endings, field_names, shown_fields,
    typed::{tidy, typed},
    words,
};

pub fn row(keys: &Keys, kind: &str, mut entry: Value, doubts: &mut Vec<String>) -> Result<EntryRow> {
    // Before the nulls go: a code may have no description.
    let mut dictionary = (kind == "dictionary").then(|| dictionaries::read(&mut entry["data"])).transpose()?;
    // A rule's logic is shown as it is, with its nulls and its spaces.
    let logic = entry.pointer_mut("/data/items").filter(|_| kind == "rule_engine_rule").map(Value::take);
    tidy(&mut entry);
    logic.into_iter().filter(|items| !items.is_null()).for_each(|items| entry["data"]["items"] = items);
    endings::refuse_beside_data(&entry)?;
    answers::rename_fields(kind, &mut entry["data"], doubts)?;
    endings::honour(kind, &mut entry["data"])?;
    let data = &entry["data"];
    dictionary.iter_mut().for_each(|dictionary| dictionary.is_active = data["is_active"] != false);
    let checked = match kind {
        "legal_entity" => normalised::<LegalEntity>(data),
        "party" => party(data),
        "user" => normalised::<User>(data),
        "employee" => normalised::<Employee>(data),
        "employee_role" => normalised::<EmployeeRole>(data),
        "division" => normalised::<Division>(data),
        "service" => normalised::<Service>(data),
        "token" => normalised::<Token>(data),
        "person" => normalised::<Person>(&respelled(data, "status")),
        "authentication_method" => authentication_method(data),
        "confidant_relationship" => normalised::<ConfidantRelationship>(data),
        "declaration" => normalised::<Declaration>(data),
        "dictionary" => Ok(serde_json::to_value(dictionary)?),
        "configuration" => configuration::check(&typed("data", data)?).and_then(|()| normalised::<Configuration>(data)),
        "medical_program" => normalised::<MedicalProgram>(data),
        "device_definition" => device_definition(data),
        "program_device" => words::check(kind, data).and_then(|()| program_device(data)),
        "program_service" => program_service(data),
        "rule_engine_rule" => normalised::<RuleEngineRule>(data),
        "forbidden_group" => normalised::<ForbiddenGroup>(data),
        "diagnoses_group" => normalised::<DiagnosesGroup>(data),
        "service_group" => normalised::<ServiceGroup>(data),
        _ => bail!("kind: {kind:?} is unknown; kinds are singular, such as \"legal_entity\" or \"episode_of_care\""),
    }?;
    words::check(kind, data)?;
    field_names::check_by_form(kind, data, &checked)?;
    let mut known = object([("kind", Value::Null), ("data", checked)]);
    field_names::check("", &entry, &known)?;
    if kind.ends_with("_group") {
        codes::group(kind, data)?;
    }
    let mut checked = known["data"].take();
    credentials::check(kind, &checked, doubts)?;
    shown_fields::keep(kind, data, &mut checked, doubts);
    let field = |name: &str| checked[name].as_str().map(str::to_owned);
    let key = match kind {
        "token" => keys.token(bearer(&data["value"])?),
        "dictionary" => field("name").unwrap_or_default().to_lowercase(),
        "configuration" => typed::<Configuration>("data", data)?.own_key(),
        _ => field("id").unwrap_or_default(),
    };
    ensure!(!key.is_empty(), "data.name: is empty");
    ensure!(key.len() <= 1000, "data.name: longer than 1,000 bytes");
    let parent = match kind {
        "employee" => field("party_id"),
        "employee_role" => field("employee_id"),
        _ => None,
    };
    Ok(EntryRow { kind: kind.to_owned(), key, parent, data: checked })
}

/// Checks a token's text strictly: only its hash is stored, so a typo could not be found later.
fn bearer(value: &Value) -> Result<&str> {
    let token = value.as_str().filter(|token| !token.is_empty()).context("data.value: a string is required")?;
    ensure!(token.chars().all(|c| c.is_ascii_graphic()), "data.value: a token holds only ASCII signs, and no spaces");
    Ok(token)
}

/// `data` after a round trip through `T`, which normalises ids and times, and drops the fields that nothing reads.
fn normalised<T: DeserializeOwned + Serialize>(data: &Value) -> Result<Value> {
    Ok(serde_json::to_value(typed::<T>("data", data)?)?)
}

/// A copy of `data` with `field` normalised, for a field that is read as an enum.
fn respelled(data: &Value, field: &str) -> Value {
    let mut data = data.clone();
    if let Some(Value::String(text)) = data.get_mut(field) {
        *text = word(text);
    }
    data
}

fn party(data: &Value) -> Result<Value> {
    ensure!(
        data["dracs_death_verification_reason"].is_null() || !data["dracs_death_verification_status"].is_null(),
        "data.dracs_death_verification_status: is required beside its reason"
    );
    normalised::<Party>(data)
}

fn authentication_method(data: &Value) -> Result<Value> {
    let mut data = respelled(data, "type");
    // Only `THIRD_PERSON` uses `value`. For other types an export may have anything there.
    if let (true, Some(fields)) = (data["type"] != "THIRD_PERSON", data.as_object_mut()) {
        fields.remove("value");
    }
    let method: AuthenticationMethod = typed("data", &data)?;
    let has_phone = method.phone_number.as_ref().is_some_and(|phone| !phone.trim().is_empty());
    ensure!(method.kind != MethodType::Otp || has_phone, "data.phone_number: an OTP method needs one");
    ensure!(
        method.kind != MethodType::ThirdPerson || method.value.is_some(),
        "data.value: a THIRD_PERSON method needs the third person's id"
    );
    Ok(serde_json::to_value(method)?)
}

fn program_device(data: &Value) -> Result<Value> {
    let device: ProgramDevice = typed("data", data)?;
    if let Some(terms) = &device.reimbursement {
        let (field, given, most) = match terms.is_a_percentage() {
            true => ("percentage_discount", &terms.percentage_discount, 100.0),
            false => ("reimbursement_amount", &terms.reimbursement_amount, 1e9),
        };
        let value = given.as_ref().filter(|number| decimal(number).is_some()).and_then(Number::as_f64);
        ensure!(
            value.is_some_and(|value| (0.0..=most).contains(&value)),
            "data.reimbursement.{field}: a number from 0 to {most} is required"
        );
    }
    Ok(serde_json::to_value(device)?)
}

fn program_service(data: &Value) -> Result<Value> {
    let service: ProgramService = typed("data", data)?;
    ensure!(
        service.service_id.is_some() != service.service_group_id.is_some(),
        "data: one of service_id and service_group_id is required"
    );
    Ok(serde_json::to_value(service)?)
}

fn device_definition(data: &Value) -> Result<Value> {
    let definition: DeviceDefinition = typed("data", data)?;
    ensure!(!definition.codings().is_empty(), "data: missing field `classification_type`");
    for (index, property) in definition.properties.iter().enumerate() {
        let has_code = ["type", "code"].iter().any(|field| !property[field].codings().is_empty());
        let has_value = property.as_object().is_some_and(|fields| fields.keys().any(|name| name.starts_with("value_")));
        ensure!(
            has_code && has_value && ParameterValue::read(property).is_some(),
            "data.properties[{index}]: a coding under type, and a value as a request's parameter has it, are required"
        );
    }
    Ok(serde_json::to_value(definition)?)
}
