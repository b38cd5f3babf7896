//! Validation 15: parameters.

use std::sync::{Arc, LazyLock};

use super::{Case, ENUM};
use crate::fixtures::new_order::*;

use crate::support::*;

const ONE_VALUE: &str = "One and only one key is allowed from the list: [value_codeable_concept, value_quantity, value_range, value_boolean, value_string], but the following are present: ";

static APP: LazyLock<Arc<App>> = LazyLock::new(|| {
    let app = App::with(&[]);
    let configuration = |name, code, value| json!({"kind": "configuration", "data": {"name": name, "for": {"system": CODES, "code": code}, "value": value}});
    app.import(&[
        json!({"kind": "dictionary", "data": {"name": CODES, "values": {"height": "Зріст", "lock": "Фіксація", "load": "Навантаження"}}}),
        json!({"kind": "dictionary", "data": {"name": "heights", "values": {"up_to_180": "До 180", "more_than_180": "Понад 180"}}}),
        configuration("DEVICE_PARAMETER_DATA_TYPE", "height", "codeable_concept"),
        configuration("DEVICE_PARAMETER_DICTIONARY", "height", "heights"),
        configuration("DEVICE_PARAMETER_DATA_TYPE", "lock", "boolean"),
    ]);
    app
});

fn load(low: (i32, &str), high: (i32, &str)) -> Value {
    let [low, high] = [low, high].map(|(value, code)| json!({"value": value, "code": code}));
    parameter("load", json!({"value_range": {"low": low, "high": high}}))
}

/// A device that needs a height of up to 180.
struct WithParameters(Case);

impl WithParameters {
    fn new() -> Self {
        let mut case = Case::on(APP.clone());
        let (device, height_code) =
            (case.world.device_code()["coding"][0].clone(), json!({"system": CODES, "code": "height"}));
        case.world.add(
            "configuration",
            "required",
            json!({"name": "DEVICE_REQUIRED_PARAMETERS", "for": device, "value": [{"check": [height_code]}]}),
        );
        case.world.add("configuration", "allowed", json!({"name": "DEVICE_PARAMETER_ALLOWED_VALUES", "for": device, "value": [{"condition": height_code, "check": ["up_to_180", "unlisted"]}]}));
        Self(case)
    }

    fn only(&mut self, parameter: Value) {
        self.0.set(json!({"parameter": [parameter]}));
    }

    fn also(&mut self, parameter: Value) {
        self.0.set(json!({"parameter": [height("up_to_180"), parameter]}));
    }

    fn for_lockable_definition(&mut self, lock: bool) {
        self.0.by_reference().edit(
            "definition",
            json!({"properties": [{"type": concept("device_properties", "lock"), "value_boolean": true}]}),
        );
        self.also(parameter("lock", json!({"value_boolean": lock})));
    }

    fn for_definition_that_bears(&mut self, most: i32) {
        let property =
            patched(load((1, "kg"), (most, "kg")), json!({"code": null, "type": concept("device_properties", "load")}));
        self.0.by_reference().edit("definition", json!({"properties": [property]}));
        self.also(load((1, "kg"), (90, "kg")));
    }
}

impl std::ops::Deref for WithParameters {
    type Target = Case;

    fn deref(&self) -> &Case {
        &self.0
    }
}

refusals! { WithParameters;
    code_unknown: 422 ENUM, |case| case.also(parameter("colour", json!({"value_string": "red"})));
    no_value: 422 &format!("{ONE_VALUE}[]."), |case| case.also(parameter("load", json!({})));
    two_values: 422 &format!("{ONE_VALUE}[value_boolean, value_string]."), |case| case.also(parameter("load", json!({"value_string": "no", "value_boolean": false})));
    required_one_missing: 422 "Required parameter height is missing", |case| case.only(load((1, "kg"), (2, "kg")));
    value_of_other_type: 422 "Parameter lock must be of type boolean", |case| case.also(parameter("lock", json!({"value_string": "yes"})));
    system_in_capitals: 422 "Parameter lock must be of type boolean", |case| case.also(json!({"code": concept(&CODES.to_uppercase(), "lock"), "value_string": "banana"}));
    other_type_than_its_list_holds: 422 "Parameter load must be of type codeable_concept", |case| { case.0.edit("allowed", json!({"value": [{"condition": {"system": CODES, "code": "load"}, "check": ["light"]}]})); case.also(parameter("load", json!({"value_string": "banana"}))) };
    code_outside_the_dictionary_that_it_names: 422 ENUM, |case| case.also(parameter("load", json!({"value_codeable_concept": concept("heights", "banana")})));
    unit_outside_the_dictionary_that_it_names: 422 ENUM, |case| case.also(parameter("load", json!({"value_quantity": {"value": 1, "system": "device_unit", "code": "banana"}})));
    code_of_a_system_that_nobody_knows: 422 ENUM, |case| case.also(parameter("load", json!({"value_codeable_concept": concept("fruit", "banana")})));
    unit_of_a_system_that_nobody_knows: 422 ENUM, |case| case.also(parameter("load", json!({"value_quantity": {"value": 1, "system": "fruit", "code": "banana"}})));
    unknown_unit_without_a_system: 422 ENUM, |case| case.also(parameter("load", json!({"value_quantity": {"value": 1, "system": "", "code": "banana"}})));
    unknown_system_without_a_unit: 422 ENUM, |case| case.also(parameter("load", json!({"value_quantity": {"value": 1, "system": "fruit"}})));
    comparator_unknown: 422 ENUM, |case| case.also(parameter("load", json!({"value_quantity": {"value": 1, "comparator": "banana"}})));
    range_without_a_bound: 422 "Parameter load is invalid", |case| case.also(parameter("load", json!({"value_range": {"low": {}}})));
    value_not_in_the_dictionary: 422 ENUM, |case| case.only(height("unlisted"));
    value_not_allowed_for_the_device: 422 ENUM, |case| case.only(height("more_than_180"));
    differs_from_the_definition: 422 "Parameter lock does not match the device definition", |case| case.for_lockable_definition(false);
    range_differs_from_the_definition: 422 "Parameter load does not match the device definition", |case| case.for_definition_that_bears(80);
    two_codes: 422 "expected a maximum of 1 items but got 2", |case| case.also(json!({"code": {"coding": [{"system": CODES, "code": "load"}, {"system": CODES, "code": "lock"}]}, "value_string": "yes"}));
    repeated: 422 "Parameter height is invalid", |case| case.also(height("up_to_180"));
    range_upside_down: 422 "Parameter load is invalid", |case| case.also(load((3, "kg"), (2, "kg")));
    range_in_two_units: 422 "Parameter load is invalid", |case| case.also(load((1, "g"), (2, "kg")));
}

acceptances! { WithParameters;
    other_values_left_empty: |case| case.also(parameter("lock", json!({"value_boolean": false, "value_string": "", "value_range": []})));
    common_unit: |case| case.also(parameter("load", json!({"value_quantity": {"value": 1, "system": "eHealth/ucum/units", "code": "kg"}})));
    code_that_only_the_devices_list_knows: |case| { case.0.edit("allowed", json!({"value": [{"condition": {"system": CODES, "code": "load"}, "check": ["light"]}]})); case.also(parameter("load", json!({"value_codeable_concept": concept("loads", "light")}))) };
    range_of_one_point: |case| case.also(load((2, "kg"), (2, "kg")));
    range_agrees_with_the_definition: |case| case.for_definition_that_bears(90);
    agrees_with_the_definition: |case| case.for_lockable_definition(true);
}
