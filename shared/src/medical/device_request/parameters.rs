//! Group 15: the device's parameters.

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::order::{Order, exactly_one};
use crate::{
    json::{Coding, Shapes},
    refusal::{Check, Failure, Refusal, invalid, not_in_enum, require},
    registry::{AllowedValues, RequiredParameters},
};

const VALUES: &[&str] = &["value_codeable_concept", "value_quantity", "value_range", "value_boolean", "value_string"];

struct Parameter<'a> {
    path: String,
    code: Coding,
    given: &'a Value,
}

pub fn check(order: &Order) -> Result<(), Failure> {
    let parameters = well_formed(order)?;
    required_are_present(order, &parameters)?;
    for rule in [data_type, coded_value, matches_definition] {
        parameters.iter().try_for_each(|parameter| rule(order, parameter))?;
    }
    Ok(consistent(&parameters)?)
}

fn well_formed<'a>(order: &Order<'a>) -> Result<Vec<Parameter<'a>>, Failure> {
    let mut parameters = Vec::new();
    for (index, given) in order.request["parameter"].items().iter().enumerate() {
        let (path, codings) = (format!("$.parameter[{index}]"), given["code"].codings());
        order
            .catalog()
            .dictionary("device_request_code_parameter")?
            .check_concept(&format!("{path}.code"), &codings)?;
        exactly_one(&path, given, VALUES)?;
        parameters.extend(codings.into_iter().next().map(|code| Parameter { path, code, given }));
    }
    Ok(parameters)
}

fn configured<T: DeserializeOwned>(order: &Order, name: &str, subject: &Coding) -> anyhow::Result<Option<T>> {
    order.catalog().configuration(name, &[("system", &subject.system), ("code", &subject.code)])
}

fn configured_for_device<T: DeserializeOwned>(order: &Order, name: &str) -> anyhow::Result<Vec<T>> {
    let lists = order.codings().into_iter().map(|device| configured::<Vec<T>>(order, name, &device));
    Ok(lists.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().flatten().collect())
}

fn required_are_present(order: &Order, parameters: &[Parameter]) -> Result<(), Failure> {
    let required =
        configured_for_device(order, "DEVICE_REQUIRED_PARAMETERS")?.into_iter().flat_map(|entry| match entry {
            RequiredParameters::One(coding) => vec![coding],
            RequiredParameters::Wrapped { check } => check,
        });
    for Coding { code, .. } in required {
        require(parameters.iter().any(|parameter| parameter.code.code == code), || {
            invalid("$.parameter", format!("Required parameter {code} is missing"))
        })?;
    }
    Ok(())
}

fn data_type(order: &Order, parameter: &Parameter) -> Result<(), Failure> {
    let Some(expected) = configured::<String>(order, "DEVICE_PARAMETER_DATA_TYPE", &parameter.code)? else {
        return Ok(());
    };
    let field = format!("value_{}", expected.to_lowercase().trim_start_matches("value_"));
    Ok(require(!parameter.given[field].is_null(), || parameter.refusal(&format!("must be of type {expected}")))?)
}

fn coded_value(order: &Order, parameter: &Parameter) -> Result<(), Failure> {
    let (path, codings) =
        (format!("{}.value_codeable_concept", parameter.path), parameter.given["value_codeable_concept"].codings());
    if codings.is_empty() {
        return Ok(());
    }
    if let Some(dictionary) = configured::<String>(order, "DEVICE_PARAMETER_DICTIONARY", &parameter.code)? {
        order.catalog().dictionary(&dictionary)?.check_concept(&path, &codings)?;
    }
    let limits: Vec<AllowedValues> = configured_for_device(order, "DEVICE_PARAMETER_ALLOWED_VALUES")?;
    for AllowedValues { check, .. } in limits.iter().filter(|limit| limit.condition.code == parameter.code.code) {
        if let Some(index) = codings.iter().position(|coding| !check.contains(&coding.code)) {
            return Err(not_in_enum(
                format!("{path}.coding[{index}].code"),
                &check.iter().map(String::as_str).collect::<Vec<_>>(),
            )
            .into());
        }
    }
    Ok(())
}

fn matches_definition(order: &Order, parameter: &Parameter) -> Result<(), Failure> {
    let properties = order.definition().into_iter().flat_map(|definition| &definition.properties);
    let names_it = |property: &&Value| {
        ["type", "code"]
            .iter()
            .any(|key| property[key].codings().iter().any(|coding| coding.code == parameter.code.code))
    };
    let mut namesakes = properties.filter(names_it).peekable();
    let agrees = namesakes.peek().is_none() || namesakes.any(|property| meaning(property) == meaning(parameter.given));
    Ok(require(agrees, || parameter.refusal("does not match the device definition"))?)
}

/// A value without its labels, which two writers may word differently.
fn meaning(holder: &Value) -> impl PartialEq {
    let amount = |quantity: &Value| (quantity["value"].as_f64(), unit(quantity).to_owned());
    let range = &holder["value_range"];
    let amounts = [amount(&holder["value_quantity"]), amount(&range["low"]), amount(&range["high"])];
    (
        holder["value_codeable_concept"].codings(),
        amounts,
        holder["value_boolean"].as_bool(),
        holder["value_string"].as_str(),
    )
}

fn unit(quantity: &Value) -> &str {
    quantity["code"].as_str().unwrap_or(quantity["unit"].text())
}

fn consistent(parameters: &[Parameter]) -> Check {
    parameters.iter().enumerate().try_for_each(|(index, parameter)| {
        let repeats = parameters[..index].iter().any(|earlier| earlier.code.code == parameter.code.code);
        let (low, high) = (&parameter.given["value_range"]["low"], &parameter.given["value_range"]["high"]);
        let is_ordered = low.is_null()
            || high.is_null()
            || (low["value"].as_f64() <= high["value"].as_f64() && unit(low) == unit(high));
        require(!repeats && is_ordered, || parameter.refusal("is invalid"))
    })
}

impl Parameter<'_> {
    fn refusal(&self, what: &str) -> Refusal {
        invalid(&self.path, format!("Parameter {} {what}", self.code.code))
    }
}
