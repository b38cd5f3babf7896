//! Validation group 15: the device's parameters.

use serde::de::DeserializeOwned;

use super::{
    Order, exactly_one,
    request::{Amount, ParameterValue},
};
use crate::{
    Concept,
    base::{
        json::{Coding, Shapes},
        refusal::{Check, Failure, Refusal, Wording, invalid, not_in_enum, quoting, require},
        shaped::Shaped,
        spelling::{is_among, same_code},
    },
    registry::{AllowedValues, DeviceDefinition, Dictionary, RequiredParameters},
};

struct Parameter<'a> {
    path: String,
    code: &'a Coding,
    value: &'a ParameterValue,
    /// The dictionary that `DEVICE_PARAMETER_DICTIONARY` names for this parameter.
    dictionary: Option<&'a Dictionary>,
    /// The lists of allowed values that are configured for this device and parameter. The value must be in each.
    lists: Vec<Vec<String>>,
    /// The values that the device's definition gives this parameter.
    defined: Vec<ParameterValue>,
}

pub fn check(order: &Order) -> Result<(), Failure> {
    let mut parameters = well_formed(order)?;
    required_are_present(order, &parameters)?;
    for parameter in &mut parameters {
        (parameter.dictionary, parameter.lists) = (dictionary_of(order, parameter)?, allowed_values(order, parameter)?);
    }
    for rule in [data_type, listed_value, known_codes, matches_definition] {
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
        parameters.extend(codings.first().map(|code| {
            Parameter {
                path,
                code,
                value: &given.value,
                dictionary: None,
                lists: Vec::new(),
                defined: order
                    .request
                    .product()
                    .definition_in(order.catalog())
                    .map(|definition| properties(definition, &code.code))
                    .unwrap_or_default(),
            }
        }));
    }
    Ok(parameters)
}

fn configured<T: DeserializeOwned>(order: &Order, name: &str, subject: &Coding) -> anyhow::Result<Option<T>> {
    order.catalog().configuration(name, &[("system", &subject.system), ("code", &subject.code)])
}

fn configured_for_device<T: DeserializeOwned>(order: &Order, name: &str) -> anyhow::Result<Vec<T>> {
    let lists = order
        .request
        .product()
        .codings(order.catalog())
        .into_iter()
        .map(|device| configured::<Vec<T>>(order, name, &device));
    Ok(lists.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().flatten().collect())
}

fn required_are_present(order: &Order, parameters: &[Parameter]) -> Result<(), Failure> {
    let required = configured_for_device(order, "DEVICE_REQUIRED_PARAMETERS")?
        .into_iter()
        .flat_map(RequiredParameters::into_codings);
    for Coding { code, .. } in required {
        require(parameters.iter().any(|parameter| same_code(&parameter.code.code, &code)), || {
            invalid("$.parameter", quoting!("Required parameter {code} is missing"))
        })?;
    }
    Ok(())
}

fn data_type(order: &Order, parameter: &Parameter) -> Result<(), Failure> {
    // With a dictionary or a list, the type defaults to a concept: a value of another type could escape their checks.
    let has_list = parameter.dictionary.is_some() || !parameter.lists.is_empty();
    let named = configured::<String>(order, "DEVICE_PARAMETER_DATA_TYPE", parameter.code)?;
    let Some(expected) = named.or_else(|| has_list.then(|| "codeable_concept".to_owned())) else { return Ok(()) };
    let is_it = |(field, is_present): &(&str, bool)| {
        *is_present && is_among(&expected, &[field, field.trim_start_matches("value_")])
    };
    Ok(require(parameter.value.fields().iter().any(is_it), || {
        parameter.refusal(|code| quoting!("Parameter {code} must be of type {expected}"))
    })?)
}

fn dictionary_of<'a>(order: &'a Order, parameter: &Parameter) -> anyhow::Result<Option<&'a Dictionary>> {
    let name = configured::<String>(order, "DEVICE_PARAMETER_DICTIONARY", parameter.code)?;
    name.map(|name| order.catalog().dictionary(&name)).transpose()
}

/// The lists of allowed values that are configured for the ordered device and this parameter.
fn allowed_values(order: &Order, parameter: &Parameter) -> anyhow::Result<Vec<Vec<String>>> {
    let limits: Vec<AllowedValues> = configured_for_device(order, "DEVICE_PARAMETER_ALLOWED_VALUES")?;
    let own = limits.into_iter().filter(|limit| same_code(&limit.condition.code, &parameter.code.code));
    Ok(own.map(|limit| limit.check).collect())
}

fn listed_value(_: &Order, parameter: &Parameter) -> Result<(), Failure> {
    let Parameter { dictionary, lists, .. } = parameter;
    let is_listed = |entry: String, code: &str| {
        lists.iter().try_for_each(|list| {
            require(list.iter().any(|allowed| same_code(allowed, code)), || {
                not_in_enum(&entry, &Vec::from_iter(list.iter().map(String::as_str)))
            })
        })
    };
    if let Some(Concept { codings, .. }) = &parameter.value.value_codeable_concept {
        let path = format!("{}.value_codeable_concept", parameter.path);
        dictionary.iter().try_for_each(|dictionary| dictionary.check_concept(&path, codings))?;
        for (index, coding) in codings.iter().enumerate() {
            is_listed(format!("{path}.coding[{index}].code"), &coding.code)?;
        }
    } else if let Some(text) = &parameter.value.value_string {
        let entry = format!("{}.value_string", parameter.path);
        dictionary.iter().try_for_each(|dictionary| dictionary.check_code(&entry, text))?;
        is_listed(entry, text)?;
    }
    Ok(())
}

/// The dictionaries in which a unit is looked up if it names no system.
const UNIT_SYSTEMS: [&str; 2] = ["eHealth/ucum/units", "device_unit"];

/// A code must be in the dictionary that it names. If we do not have that dictionary, the code passes only if another
/// rule checks it against a list of allowed values or the device's definition.
fn known_codes(order: &Order, parameter @ Parameter { path, value, .. }: &Parameter) -> Result<(), Failure> {
    let is_vouched_for =
        (!parameter.lists.is_empty() && value.value_codeable_concept.is_some()) || !parameter.defined.is_empty();
    let check = |field: String, system: &str, code: &str| match order.catalog().dictionary(system) {
        Ok(dictionary) => dictionary.check_code(&format!("{path}.{field}.code"), code),
        Err(_) => require(is_vouched_for, || not_in_enum(format!("{path}.{field}.system"), &[])),
    };
    for (index, coding) in value.value_codeable_concept.iter().flat_map(|concept| &concept.codings).enumerate() {
        check(format!("value_codeable_concept.coding[{index}]"), &coding.system, &coding.code)?;
    }
    for (field, amount) in ["value_quantity", "value_range.low", "value_range.high"].iter().zip(value.amounts()) {
        let Some(Amount { system, code, .. }) = amount else { continue };
        let code = code.as_deref().unwrap_or_default();
        let is_unit_of = |system| order.catalog().dictionary(system).is_ok_and(|units| units.has(code));
        match system {
            Some(system) => check(field.to_string(), system, code)?,
            None => require(code.is_empty() || is_vouched_for || UNIT_SYSTEMS.into_iter().any(is_unit_of), || {
                not_in_enum(format!("{path}.{field}.code"), &[])
            })?,
        }
    }
    Ok(())
}

fn matches_definition(_: &Order, parameter @ Parameter { defined, .. }: &Parameter) -> Result<(), Failure> {
    let agrees = defined.is_empty() || defined.iter().any(|property| property.meaning() == parameter.value.meaning());
    Ok(require(agrees, || parameter.refusal(|code| quoting!("Parameter {code} does not match the device definition")))?)
}

/// The values that a definition gives for the parameter `code`. A property has its code under `type` or `code`.
fn properties(definition: &DeviceDefinition, code: &str) -> Vec<ParameterValue> {
    let namesakes = definition.properties.iter().filter(|property| {
        ["type", "code"].iter().any(|key| property[key].codings().iter().any(|coding| same_code(&coding.code, code)))
    });
    namesakes.filter_map(ParameterValue::read).collect()
}

fn consistent(parameters: &[Parameter]) -> Check {
    parameters.iter().enumerate().try_for_each(|(index, parameter)| {
        let repeats = parameters[..index].iter().any(|earlier| earlier.code.code == parameter.code.code);
        let is_ordered = match parameter.value.bounds() {
            [Some(low), Some(high)] => low.value <= high.value && low.unit_code() == high.unit_code(),
            [None, None] => parameter.value.value_range.is_none(),
            _ => true,
        };
        require(!repeats && is_ordered, || parameter.refusal(|code| quoting!("Parameter {code} is invalid")))
    })
}

impl ParameterValue {
    /// The name of each value field, and whether it is present.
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

    fn amounts(&self) -> [Option<&Amount>; 3] {
        let [low, high] = self.bounds();
        [self.value_quantity.as_ref(), low, high]
    }

    /// The value without its labels, which two writers may word differently.
    fn meaning(&self) -> impl PartialEq {
        let amounts = self.amounts().map(|amount| amount.map(|it| (it.value, it.unit_code())));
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
    fn refusal(&self, message: impl FnOnce(&str) -> Wording) -> Refusal {
        invalid(&self.path, message(&self.code.code))
    }
}
