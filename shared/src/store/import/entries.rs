//! Checks a registry entry by reading it as the type that rules will read it as.

use anyhow::{Context, Result, bail, ensure};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::{configuration, credentials, field_names, shown_fields, typed::typed, writer::Row};
use crate::{
    base::spelling::word,
    json::{Shapes, drop_nulls, walk},
    keys::Keys,
    medical::registry::*,
};

/// Drops nulls, trims text and turns `50.0` into `50`. Exports often pad text, and `"ACTIVE "` would silently match
/// nothing.
pub fn tidy(entry: &mut Value) {
    drop_nulls(entry);
    walk(entry, &mut |value| {
        if let Some(whole) = value.whole() {
            *value = whole.into();
        } else if value.text().trim() != value.text() {
            *value = value.text().trim().into();
        }
    });
}

pub fn row(keys: &Keys, kind: &str, data: &Value, doubts: &mut Vec<String>) -> Result<Row> {
    let mut checked = match kind {
        "legal_entity" => normalised::<LegalEntity>(data),
        "party" => normalised::<Party>(data),
        "user" => normalised::<User>(data),
        "employee" => normalised::<Employee>(data),
        "division" => normalised::<Division>(data),
        "service" => normalised::<Service>(data),
        "token" => normalised::<Token>(data),
        "person" => normalised::<Person>(&respelled(data, "status")),
        "authentication_method" => authentication_method(data),
        "confidant_relationship" => normalised::<ConfidantRelationship>(data),
        "declaration" => normalised::<Declaration>(data),
        "dictionary" => normalised::<Dictionary>(data),
        "configuration" => {
            configuration::check(&typed("data", data)?, doubts).and_then(|()| normalised::<Configuration>(data))
        }
        "medical_program" => normalised::<MedicalProgram>(data),
        "device_definition" => normalised::<DeviceDefinition>(data),
        "program_device" => normalised::<ProgramDevice>(data),
        "forbidden_group" => normalised::<ForbiddenGroup>(data),
        "diagnoses_group" => normalised::<DiagnosesGroup>(data),
        "service_group" => normalised::<ServiceGroup>(data),
        _ => bail!("kind: {kind:?} is unknown; kinds are singular, such as \"legal_entity\" or \"episode_of_care\""),
    }?;
    field_names::check("data", data, &checked, doubts);
    field_names::check_ending(data, &checked, doubts);
    credentials::check(kind, &checked, doubts)?;
    shown_fields::keep(kind, data, &mut checked, doubts);
    let field = |name: &str| checked[name].as_str().map(str::to_owned);
    let key = match kind {
        "token" => keys.token(bearer(&data["value"])?),
        "dictionary" => field("name").unwrap_or_default().to_lowercase(),
        "configuration" => {
            let Configuration { name, subject, .. } = typed("data", data)?;
            Configuration::key(&name, subject.iter().map(|(key, value)| (&**key, &**value)))
        }
        _ => field("id").unwrap_or_default(),
    };
    ensure!(!key.is_empty(), "data.name: is empty");
    ensure!(key.len() <= 1000, "data.name: longer than 1,000 bytes");
    let parent = field(if kind == "employee" { "party_id" } else { "person_id" });
    Ok(Row::Entry { kind: kind.to_owned(), key, parent, data: checked })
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
