//! Every kind of member is checked against the official description.

use medevents_demo::world::{self, SPECIALIST};
use medevents_medical::{
    base::json::{Shapes, concept, reference},
    records::{Kind, kind},
    registry::systems::LOINC,
};
use serde_json::{Value, json};
use uuid::Uuid;

use super::package::{Package, amount, days, link, millilitres};

const ENUM: &str = "value is not allowed in enum";
const POSITIVE: &str = "expected the value to be > 0";

/// Every value in the package's members, with its path.
fn values() -> Vec<(String, Value)> {
    let content = Package::new().content;
    let mut unvisited =
        Vec::from_iter(kind::members().map(|kind| (format!("{}[0]", kind.plural), content[kind.plural][0].clone())));
    let mut all = Vec::new();
    while let Some((path, value)) = unvisited.pop() {
        unvisited
            .extend(value.items().iter().enumerate().map(|(index, item)| (format!("{path}[{index}]"), item.clone())));
        let fields = value.as_object().into_iter().flatten().filter(|(name, _)| *name != "identifier");
        unvisited.extend(fields.map(|(name, field)| (format!("{path}.{name}"), field.clone())));
        all.push((path, value));
    }
    all
}

#[test]
fn a_member_of_every_kind_passes() {
    let package = Package::new();
    assert_eq!(package.submit().map(|changes| changes.records.len()), Ok(1 + kind::members().count()));
}

#[test]
fn a_list_of_one_performer_is_stored_as_one_reference_except_in_a_report() {
    let records = Package::new().submit().unwrap().records;
    let is_a_list = |of| records.iter().find(|it| it.key.0 == of).unwrap().data["performer"].is_array();
    assert_eq!([kind::PROCEDURE, kind::DIAGNOSTIC_REPORT].map(is_a_list), [false, true]);
}

#[test]
fn every_code_and_unit_is_in_its_dictionary() {
    let coded = Vec::from_iter(values().into_iter().filter(|(_, value)| value["system"].is_string()));
    assert!(coded.len() > 40);
    for (path, coding) in coded {
        let message = format!("Value banana not found in the dictionary {}", coding["system"].text());
        Package::new().set(&format!("{path}.code"), json!("banana")).assert_refused(422, &path, &message);
    }
}

#[test]
fn every_time_is_a_time_that_exists() {
    let times = Vec::from_iter(values().into_iter().filter(|(_, value)| value.moment().is_some()));
    assert!(times.len() > 20);
    for (path, _) in times {
        let message = r#"expected "31.02.2027" to be a valid ISO 8601 date-time"#;
        Package::new().set(&path, json!("31.02.2027")).assert_refused(422, &path, message);
    }
}

#[test]
fn no_object_has_an_unknown_field() {
    for (path, _) in values().into_iter().filter(|(_, value)| value.is_object()) {
        let path = format!("{path}.banana");
        Package::new().set(&path, json!(1)).assert_refused(422, &path, "schema does not allow additional properties");
    }
}

#[test]
fn every_reference_to_a_record_leads_to_one_of_this_patient_that_stands() {
    let is_of_interest = |path: &str| {
        // Requests have rules and messages of their own.
        let is_request = path.ends_with("].based_on") || path.starts_with("specimens[0].request");
        !path.ends_with("].context") && !path.ends_with("].encounter") && !is_request
    };
    let to_records = values().into_iter().filter_map(|(path, value)| Some((path, Kind::named(value.ref_type())?)));
    let to_records = Vec::from_iter(to_records.filter(|(path, _)| is_of_interest(path)));
    assert!(to_records.len() > 20);
    for (path, kind) in to_records {
        let (mut package, id) = (Package::new(), Uuid::new_v4());
        package.set(&path, reference(kind.name, id)).assert_refused(
            422,
            &path,
            &format!("{kind} with such id is not found"),
        );
        package.store.add_record(kind.name, json!({"id": id, "status": "entered_in_error"}));
        package.assert_refused(422, &path, &format!("{kind} in \"entered_in_error\" status can not be referenced"));
    }
}

#[test]
fn of_alternatives_only_one_is_given() {
    let (period, range) =
        (json!({"start": days(-2), "end": days(-1)}), json!({"low": millilitres(1), "high": millilitres(2)}));
    for (holder, field, value) in [
        ("procedures[0]", "performed_period", period.clone()),
        ("diagnostic_reports[0]", "effective_period", period.clone()),
        ("diagnostic_reports[0].results_interpreter", "text", json!("Інший лікар")),
        ("diagnostic_reports[0].performer[0]", "text", json!("Інший лікар")),
        ("clinical_impressions[0]", "effective_date_time", json!(days(-1))),
        ("specimens[0].collection", "collected_period", period),
        (
            "immunizations[0].explanation",
            "reasons_not_given",
            concept("eHealth/reason_not_given_explanations", "lack_of_injection_supply"),
        ),
        ("devices[0].property[0]", "value_boolean", json!(false)),
        (
            "risk_assessments[0]",
            "reason_codes",
            concept("eHealth/risk_assessment_reasons", "default_risk_assessment_reason"),
        ),
        ("risk_assessments[0].predictions[0]", "probability_range", range.clone()),
        ("risk_assessments[0].predictions[0]", "when_range", range),
        ("medication_administrations[0].dosage[0]", "rate_quantity", millilitres(1)),
        ("device_dispenses[0].details[0]", "device", link("device", 0x107)),
    ] {
        let message = "Only one of the parameters must be present";
        Package::new().set(&format!("{holder}.{field}"), value).assert_refused(422, holder, message);
    }
}

#[test]
#[rustfmt::skip]
fn each_other_rule_has_its_message() {
    let nobody = |kind| reference(kind, Uuid::new_v4());
    let finding = |value: Value| {
        let mut component = json!({"code": concept("eHealth/LOINC/observation_codes", "8302-2")});
        component.as_object_mut().unwrap().extend(value.as_object().unwrap().clone());
        json!([component])
    };
    let extended = |extension| json!({"value_codeable_concept": {"coding": [{"system": LOINC, "code": "8302-2", "extension": extension}]}});
    let not_given = json!({"reasons_not_given": [concept("eHealth/reason_not_given_explanations", "lack_of_injection_supply")]});
    let bare_codes = ["clinical_status", "verification_status", "type", "category", "criticality"].map(|field| format!("allergy_intolerances[0].{field}"));
    let statuses = kind::members().filter(|kind| kind.status_field == "status").map(|kind| format!("{}[0].status", kind.plural));
    for path in bare_codes.into_iter().chain(statuses).chain(["devices[0].name[0].type".to_owned()]) {
        Package::new().set(&path, json!("banana")).assert_refused(422, &path, ENUM);
    }
    for (path, value, message) in [
        ("allergy_intolerances[0].code", concept("eHealth/vaccine_codes", "BCG"), ENUM),
        ("device_dispenses[0].details[0].quantity.value", json!(-5), POSITIVE),
        ("device_dispenses[0].details[0].quantity.value", json!(0), POSITIVE),
        ("device_dispenses[0].details[0].quantity.value", json!(1.5), "type mismatch. Expected Integer but got Number"),
        ("device_dispenses[0].details[0].quantity", millilitres(5), ENUM),
        ("device_dispenses[0].details[0].sell_price", json!(-1), "expected the value to be >= 0"),
        ("immunizations[0].dose_quantity.value", json!(-1), POSITIVE),
        ("immunizations[0].vaccination_protocols[0].dose_sequence", json!(0), POSITIVE),
        ("immunizations[0].lot_number", json!(7), "type mismatch. Expected String but got Integer"),
        ("specimens[0].container[0].capacity.value", json!(0), POSITIVE),
        ("medication_administrations[0].dosage[0].dose.value", json!("2"), "type mismatch. Expected Number but got String"),
        ("medication_administrations[0].dosage[0]", json!({}), "Dosage must have a dose, a rate or a text"),
        ("devices[0].property[0]", json!({"code": concept("device_properties", "default")}), "At least one of the parameters must be present"),
        ("risk_assessments[0].predictions[0].when_period.end", json!(days(0)), "End date must be greater than or equal the start date"),
        ("clinical_impressions[0].effective_period.end", Value::Null, "required property end was not present"),
        ("observations[0].components", finding(json!({"value_time": "25:61:00"})), r#"expected "25:61:00" to be a valid ISO 8601 time"#),
        ("observations[0].components", finding(json!({"value_period": {"start": days(0), "end": days(-1)}})), "End date must be greater than or equal the start date"),
        ("observations[0].components", finding(json!({"value_range": {"low": millilitres(2), "high": millilitres(1)}})), "High value must be greater than or equal the low value"),
        ("observations[0].components", finding(json!({"value_ratio": {"numerator": millilitres(2), "denominator": millilitres(0)}})), "Denominator must not be zero"),
        ("observations[0].components", finding(json!({"value_sampled_data": {"data": "1 2", "factor": "much"}})), "type mismatch. Expected Number but got String"),
        ("observations[0].components", finding(json!({"value_sampled_data": {"data": "1 banana"}})), "Data must be numbers, E, U or L, separated by spaces"),
        ("observations[0].components", finding(json!({"value_sampled_data": {"data": "1", "period": -1}})), POSITIVE),
        ("observations[0].components", finding(json!({"value_sampled_data": {"data": "1", "lower_limit": 2, "upper_limit": 1}})), "Upper limit must be greater than or equal the lower limit"),
        ("observations[0].components", finding(extended(json!({"code": 5}))), "type mismatch. Expected String but got Integer"),
        ("observations[0].components", finding(extended(json!({"value_codeable_concept": concept(LOINC, "banana")}))), "Value banana not found in the dictionary eHealth/LOINC/observation_codes"),
        ("observations[0].value_quantity", json!({"value": 70, "code": "banana"}), "required property system was not present"),
        ("observations[0].value_quantity", amount(70, "eHealth/ICD10_AM/condition_codes", "B20"), ENUM),
        ("immunizations[0].dose_quantity", json!({"value": 1, "code": "banana"}), "required property system was not present"),
        ("immunizations[0].dose_quantity", json!({"value": 1, "system": "eHealth/immunization_dosage_units"}), "required property code was not present"),
        ("immunizations[0].explanation", not_given.clone(), "Explanation does not correspond to not_given"),
        ("device_dispenses[0].details[0].quantity.comparator", json!(">"), ENUM),
        ("risk_assessments[0].predictions[0].probability_decimal", json!(5000), "expected the value to be <= 100"),
        ("devices[0].expiration_date", json!("1990-01-01"), "Expiration date must be greater than or equal the manufacture date"),
        ("observations[0].specimen", nobody("specimen"), "Specimen with such id is not found"),
        ("specimens[0].collection.collector", nobody("patient"), "Reference to another patient is not allowed"),
        ("detected_issues[0].author", nobody("employee"), "Employee with such ID is not found"),
        ("detected_issues[0].subject", link("condition", 0x21), ENUM),
        ("devices[0].definition", nobody("device_definition"), "Device definition not found"),
        ("procedures[0].code", nobody("service"), "Service with such ID is not found"),
        ("procedures[0].division", nobody("division"), "Division with such ID is not found"),
        ("device_dispenses[0].location", reference("division", world::id(0, 0x72)), "Division does not belong to your legal entity"),
    ] {
        Package::new().set(path, value).assert_refused(422, path, message);
    }
    for (path, value) in [
        ("observations[0].components", finding(json!({"value_time": "08:30:00"}))),
        ("observations[0].components", finding(json!({"value_sampled_data": {"data": "-1.5 E", "lowerLimit": -2, "upperLimit": 2}}))),
        ("observations[0].components", finding(extended(json!({"code": "item_weight", "value_decimal": 2})))),
        ("observations[0].value_quantity", millilitres(-3)),
        ("immunizations[0].dose_quantity", json!({"value": 1, "unit": "доза"})),
        ("procedures[0].status", json!("not_done")),
        ("immunizations[0].explanation", json!({"reasons": []})),
        ("diagnostic_reports[0].results_interpreter.reference", reference("employee", SPECIALIST.employee())),
    ] {
        assert_eq!(Package::new().set(path, value).submit().err(), None, "{path}");
    }
    assert_eq!(Package::new().set("immunizations[0].not_given", json!(true)).set("immunizations[0].explanation", not_given).submit().err(), None);
}
