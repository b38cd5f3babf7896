//! What a package's dispense may take of a device request. The request has 50 test strips.

use medevents_demo::world::{CLINIC, DEVICE_DEFINITION, HOSPITAL, PROGRAM};
use medevents_medical::base::json::{concept, reference};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    package::{Package, days, link},
    store::CHART,
};

const DETAIL: &str = "device_dispenses[0].details[0]";
const COUNT: &str = "device_dispenses[0].details[0].quantity.value";
const TOO_MUCH: &str = "Dispensed quantity exceeds the remaining quantity of the device request";
const NOT_ALLOWED: &str = "Action is not allowed for the legal entity";

fn on_request(changes: Value) -> Package {
    let mut package = Package::new();
    let request = package.store.data(CHART.device_request()).as_object_mut().unwrap();
    request.extend(changes.as_object().unwrap().clone());
    package
}

#[test]
fn the_request_is_this_patients_active_and_this_legal_entitys_to_fill() {
    let based_on = "device_dispenses[0].based_on";
    let another = reference("device_request", Uuid::new_v4());
    Package::new().set(based_on, another).assert_refused(422, based_on, "Device request not found");
    let hidden = json!({"reason": concept("eHealth/ICD10_AM/condition_codes", "B20")});
    let mut hidden = on_request(hidden);
    hidden.store.entries.iter_mut().for_each(|entry| entry["inserted_by"] = json!(Uuid::nil()));
    hidden.assert_refused(422, based_on, "Device request not found");
    on_request(json!({"status": "revoked"})).assert_refused(409, "", "Device request is not active");

    let [clinic, hospital] = [CLINIC, HOSPITAL].map(|id| reference("legal_entity", id));
    let program = reference("medical_program", PROGRAM);
    on_request(json!({"performer": hospital})).assert_refused(409, "", NOT_ALLOWED);
    on_request(json!({"program": program, "requester_legal_entity": hospital})).assert_refused(409, "", NOT_ALLOWED);
    for allowed in [json!({"program": program}), json!({"performer": clinic, "requester_legal_entity": hospital})] {
        assert_eq!(on_request(allowed).submit().err(), None);
    }
}

#[test]
fn the_device_and_the_unit_are_those_that_were_ordered() {
    let (other_device, definition) =
        ("Dispensed device doesn’t match with prescribed device", reference("device_definition", DEVICE_DEFINITION));
    let with_device = |mut package: Package, device: Value| {
        package.set(&format!("{DETAIL}.device_code"), Value::Null).set(&format!("{DETAIL}.device"), device);
        package
    };
    let walker = json!({"code": concept("eHealth/assistive_devices", "12_06_06")});
    on_request(walker.clone()).assert_refused(422, DETAIL, other_device);
    with_device(on_request(walker.clone()), definition.clone()).assert_refused(422, DETAIL, other_device);
    let by_definition = json!({"code": null, "code_reference": reference("device_definition", Uuid::new_v4())});
    with_device(on_request(by_definition), definition.clone()).assert_refused(422, DETAIL, other_device);
    with_device(on_request(walker), link("device", 0xa3)).assert_refused(422, DETAIL, other_device);
    for device in [definition, link("device", 0x107), Value::Null] {
        assert_eq!(with_device(Package::new(), device).submit().err(), None);
    }
    let boxes = on_request(json!({"quantity": {"value": 50, "code": "box"}}));
    boxes.assert_refused(422, DETAIL, "Dispensed packaging unit doesn’t match with prescribed packaging unit");
}

#[test]
fn all_dispenses_together_stay_within_what_is_left() {
    let details = "device_dispenses[0].details";
    assert_eq!(Package::new().set(COUNT, json!(50)).submit().err(), None);
    Package::new().set(COUNT, json!(5000)).assert_refused(422, details, TOO_MUCH);
    on_request(json!({"remaining_quantity": {"value": 19}})).assert_refused(422, details, TOO_MUCH);
    assert_eq!(on_request(json!({"quantity": null})).set(COUNT, json!(5000)).submit().err(), None);

    let mut twice = Package::new();
    let first = twice.set(COUNT, json!(30)).content["device_dispenses"][0].clone();
    twice.set("device_dispenses", json!([first, first])).set("device_dispenses[1].id", json!(Uuid::new_v4()));
    twice.assert_refused(422, "device_dispenses[1].details", TOO_MUCH);

    let mut after_imported = Package::new();
    after_imported.store.data(CHART.id(0xa9))["based_on"] = link("device_request", 0x50);
    after_imported.assert_refused(422, details, TOO_MUCH);
}

#[test]
fn it_is_handed_over_while_the_request_allows() {
    let at = Package::new().content["device_dispenses"][0]["when_handed_over"].clone();
    for outside in [json!({"dispense_valid_to": days(-10)}), json!({"authored_on": days(2)})] {
        on_request(outside).assert_refused(422, "device_dispenses[0].when_handed_over", "Invalid dispense period");
    }
    assert_eq!(on_request(json!({"authored_on": at, "dispense_valid_to": at})).submit().err(), None);
}
