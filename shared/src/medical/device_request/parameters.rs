//! Group 15: the device's parameters.

use serde::de::DeserializeOwned;

use super::{
    order::{Order, exactly_one},
    request::{Amount, ParameterValue},
};
use crate::{
    json::{Coding, Shapes},
    medical::{
        Shaped,
        registry::{AllowedValues, DeviceDefinition, RequiredParameters},
    },
    refusal::{Check, Failure, Refusal, invalid, not_in_enum, require},
};

struct Parameter<'a> {
    path: String,
    code: &'a Coding,
    value: &'a ParameterValue,
}

pub fn check(order: &Order) -> Result<(), Failure> {
    let parameters = well_formed(order)?;
    required_are_present(order, &parameters)?;
    for rule in [data_type, coded_value, matches_definition] {
        parameters.iter().try_for_each(|parameter| rule(order, parameter))?;
    }
    Ok(consistent(&parameters)?)
}

fn well_formed<'a>(order: &'a Order) -> Result<Vec<Parameter<'a>>, Failure> {
    let mut parameters = Vec::new();
    for (index, given) in order.request.parameter.iter().flatten().enumerate() {
        let (path, codings) = (format!("$.parameter[{index}]"), &given.code.codings);
        order.catalog().dictionary("device_request_code_parameter")?.check_concept(&format!("{path}.code"), codings)?;
        exactly_one(&path, &given.value.fields())?;
        parameters.extend(codings.first().map(|code| Parameter { path, code, value: &given.value }));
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
    let Some(expected) = configured::<String>(order, "DEVICE_PARAMETER_DATA_TYPE", parameter.code)? else {
        return Ok(());
    };
    let field = format!("value_{}", expected.to_lowercase().trim_start_matches("value_"));
    Ok(require(parameter.value.fields().contains(&(&field, true)), || {
        parameter.refusal(&format!("must be of type {expected}"))
    })?)
}

fn coded_value(order: &Order, parameter: &Parameter) -> Result<(), Failure> {
    let Some(concept) = &parameter.value.value_codeable_concept else { return Ok(()) };
    let (path, codings) = (format!("{}.value_codeable_concept", parameter.path), &concept.codings);
    if let Some(dictionary) = configured::<String>(order, "DEVICE_PARAMETER_DICTIONARY", parameter.code)? {
        order.catalog().dictionary(&dictionary)?.check_concept(&path, codings)?;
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
    let defined = order.definition().map(|definition| properties(definition, &parameter.code.code)).unwrap_or_default();
    let agrees = defined.is_empty() || defined.iter().any(|property| property.meaning() == parameter.value.meaning());
    Ok(require(agrees, || parameter.refusal("does not match the device definition"))?)
}

/// The values that a definition gives for a parameter, whose code it keeps under either of two names.
fn properties(definition: &DeviceDefinition, code: &str) -> Vec<ParameterValue> {
    let namesakes = definition.properties.iter().filter(|property| {
        ["type", "code"].iter().any(|key| property[key].codings().iter().any(|coding| coding.code == code))
    });
    namesakes.filter_map(ParameterValue::read).collect()
}

fn consistent(parameters: &[Parameter]) -> Check {
    parameters.iter().enumerate().try_for_each(|(index, parameter)| {
        let repeats = parameters[..index].iter().any(|earlier| earlier.code.code == parameter.code.code);
        let is_ordered = match parameter.value.bounds() {
            [Some(low), Some(high)] => low.value <= high.value && low.unit_code() == high.unit_code(),
            _ => true,
        };
        require(!repeats && is_ordered, || parameter.refusal("is invalid"))
    })
}

impl ParameterValue {
    /// Each with whether it is present.
    fn fields(&self) -> [(&'static str, bool); 5] {
        [
            ("value_codeable_concept", self.value_codeable_concept.is_some()),
            ("value_quantity", self.value_quantity.is_some()),
            ("value_range", self.value_range.is_some()),
            ("value_boolean", self.value_boolean.is_some()),
            ("value_string", self.value_string.is_some()),
        ]
    }

    fn bounds(&self) -> [Option<&Amount>; 2] {
        self.value_range.as_ref().map_or([None; 2], |range| [range.low.as_ref(), range.high.as_ref()])
    }

    /// The value without its labels, which two writers may word differently.
    fn meaning(&self) -> impl PartialEq {
        let [low, high] = self.bounds();
        let amounts =
            [self.value_quantity.as_ref(), low, high].map(|amount| amount.map(|it| (it.value, it.unit_code())));
        let codings = self.value_codeable_concept.as_ref().map_or(&[][..], |concept| &concept.codings);
        (codings, amounts, self.value_boolean, self.value_string.as_deref())
    }
}

impl Amount {
    fn unit_code(&self) -> &str {
        self.code.as_deref().or(self.unit.as_deref()).unwrap_or_default()
    }
}

impl Parameter<'_> {
    fn refusal(&self, what: &str) -> Refusal {
        invalid(&self.path, format!("Parameter {} {what}", self.code.code))
    }
}
