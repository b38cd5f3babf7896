//! Dictionaries, programs, device definitions, configurations and authentication methods.

use reqwest::Method;

use crate::support::*;

const NOBODY: &str = "00000000-0000-0000-0000-000000000000";

/// Reference data is global, so each test has an installation of its own.
fn world() -> World {
    World::on(App::without_worker(&[]))
}

fn field_of_each(answer: Answer, field: &str) -> Value {
    answer.data(200).as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

/// Without the four fields that say when and by whom it was made.
#[track_caller]
fn unstamped(item: &Value) -> Value {
    assert_eq!([&item["inserted_by"], &item["updated_by"]], [NOBODY; 2]);
    patched(timeless(item.clone()), json!({"inserted_by": null, "updated_by": null}))
}

#[test]
fn dictionaries_are_open_to_all_and_an_imported_one_replaces_the_built_in_one() {
    let mut world = world();
    let colours = json!({"name": "eHealth/Colours", "description": "Кольори", "labels": ["SYSTEM"], "values": {"R": "Червоний", "G": "Зелений"}, "inactive": ["G"]});
    world.add("dictionary", "colours", colours);
    world.import();
    let get = |query: &str| Answer::to(world.app.request(Method::GET, &format!("/api/v2/dictionaries?{query}")));
    let codes = |query| {
        Vec::from_iter(get(query).data(200).as_array().unwrap().iter().map(|dictionary| {
            Value::from_iter(dictionary["values"].as_array().unwrap().iter().map(|value| value["code"].clone()))
        }))
    };

    let shown = get("name=ehealth/colours&value_code=R").data(200)[0].clone();
    let value = patched(timeless(shown["values"][0].clone()), json!({"id": null}));
    assert_eq!(value, json!({"code": "R", "description": "Червоний", "is_active": true, "child_values": []}));
    let heading = json!({"name": "eHealth/Colours", "description": "Кольори", "labels": ["SYSTEM"], "is_active": true});
    assert_eq!(patched(shown.clone(), json!({"values": null})), heading);
    assert_eq!(get("value_description=червон").data(200), json!([shown]));
    assert_eq!(codes("value_is_active=false"), [json!(["G"]), json!(["A02"]), json!(["8302-2"])]);
    assert_eq!(codes("name=device_unit"), [json!(["box", "piece"])]);
    assert_eq!(codes("name=device_request_intent"), [json!(["order", "plan", "proposal"])]);
    assert_eq!(codes("is_active=false"), [Value::Null; 0]);
    get("page=1").assert_refused(422, "schema does not allow additional properties").assert_entry("page");
    get("is_active=maybe").assert_refused(422, "expected true or false").assert_entry("is_active");
}

#[test]
fn programs_are_listed_with_their_settings_and_only_the_active_ones_by_default() {
    let mut world = world();
    let settings =
        json!({"care_plan_required": true, "dispense_period_day": 30, "multi_medication_dispense_allowed": true});
    world.add(
        "medical_program",
        "strips",
        json!({"name": "Тест-смужки", "type": "DEVICE", "funding_source": "NHS", "settings": settings}),
    );
    world.add(
        "medical_program",
        "pills",
        json!({"name": "Доступні ліки", "type": "MEDICATION", "mr_blank_type": "F-1"}),
    );
    world.add("medical_program", "closed", json!({"name": "Закрита", "type": "DEVICE", "is_active": false}));
    let get = |rest: &str| world.doctor().get(&format!("/api/medical_programs{rest}"));
    for (query, names) in [
        (String::new(), json!(["Тест-смужки", "Доступні ліки"])),
        ("page_size=1&page=2".into(), json!(["Доступні ліки"])),
        ("is_active=false".into(), json!(["Закрита"])),
        ("type=DEVICE".into(), json!(["Тест-смужки"])),
        ("name=ЛІКИ".into(), json!(["Доступні ліки"])),
        ("mr_blank_type=F-1".into(), json!(["Доступні ліки"])),
        (format!("id={}", world.id("strips")), json!(["Тест-смужки"])),
    ] {
        assert_eq!(field_of_each(get(&format!("?{query}")), "name"), names, "{query}");
    }
    assert_eq!(
        get("?page_size=999&page=2").body["paging"],
        json!({"page_number": 2, "page_size": 300, "total_entries": 2, "total_pages": 1})
    );

    let shown = get(&format!("/{}", world.id("strips"))).data(200);
    assert_eq!(shown, get("").data(200)[0]);
    let in_settings = &shown["medical_program_settings"];
    assert_eq!(patched(in_settings.clone(), settings), *in_settings);
    assert_eq!(in_settings["skip_medication_dispense_sign"], false);
    let rest = json!({"id": world.id("strips"), "name": "Тест-смужки", "type": "DEVICE", "is_active": true, "request_allowed": true, "funding_source": "NHS", "mr_blank_type": ""});
    assert_eq!(patched(unstamped(&shown), json!({"medical_program_settings": null})), rest);
    get(&format!("/{}", world.id("nothing"))).assert_refused(404, "Medical program not found");
}

#[test]
fn device_definitions_are_found_by_program_and_by_their_own_fields() {
    let mut world = world();
    let colour = json!({"system": "device_properties", "code": "colour"});
    let plain = json!({"classification_type": "30221", "packaging_count": 50, "packaging_unit": "piece"});
    let strips = json!({"name": "Смужки", "packaging_type": "box", "model_number": "S-1", "properties": [{"code": {"coding": [colour]}, "value_string": "білий"}]});
    let meter = json!({"classification_type": "40000", "is_active": false, "model_number": "M-2", "device_names": [{"name": "Глюкометр", "type": "registered"}]});
    for (name, own, is_active) in [("strips", strips, true), ("meter", meter, false)] {
        world.add("device_definition", name, patched(plain.clone(), own));
        let place = json!({"medical_program_id": world.id("program"), "device_definition_id": world.id(name), "start_date": "2020-01-01", "max_daily_count": 2.5, "is_active": is_active});
        world.add("program_device", &format!("{name} place"), place);
    }
    let get = |rest: &str| world.doctor().get(&format!("/api/v2/device_definitions{rest}"));
    let of_program = format!("medical_program_id={}", world.id("program"));
    for (query, models) in [
        ("classification_type_system=device_definition_classification_type", json!(["S-1"])),
        ("classification_type_system=other", json!([])),
        ("classification_type_code=40000&is_active=0", json!(["M-2"])),
        ("classification_type_code=40000", json!([])),
        ("model_number=s-1", json!(["S-1"])),
        ("name=глюко&is_active=false", json!(["M-2"])),
        ("name_type=user_friendly", json!(["S-1"])),
        ("is_active=false", json!(["M-2"])),
        (&of_program, json!(["S-1"])),
        (&format!("{of_program}&is_active=false"), json!([])),
        (&format!("medical_program_id={}", world.id("nothing")), json!([])),
    ] {
        assert_eq!(field_of_each(get(&format!("?{query}")), "model_number"), models, "{query}");
    }
    let places = json!([[{"id": world.id("strips place"), "start_date": "2020-01-01", "max_daily_count": 2.5}]]);
    assert_eq!(field_of_each(get(&format!("?{of_program}")), "program_devices"), places);
    let expected = json!({
        "id": world.id("strips"), "is_active": true, "model_number": "S-1", "device_names": [{"name": "Смужки", "type": "user_friendly"}],
        "classification_types": [{"system": "device_definition_classification_type", "code": "30221"}],
        "packaging": {"packaging_type": "box", "packaging_count": 50, "packaging_unit": "piece"}, "properties": [{"type": colour, "value_string": "білий"}],
    });
    assert_eq!(unstamped(&get(&format!("/{}", world.id("strips"))).data(200)), expected);
    get(&format!("/{}", world.id("nothing"))).assert_refused(404, "Device definition not found");
}

#[test]
fn a_shown_field_of_the_wrong_shape_is_left_out_with_a_warning() {
    let world = world();
    let data = json!({"id": world.id("it"), "classification_type": "30221", "packaging_count": 1, "packaging_unit": "piece", "manufacturer": "Завод"});
    let output =
        world.app.run(&["import", "-"], json!([{"kind": "device_definition", "data": data}]).to_string().as_bytes());
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success() && said.contains("data.manufacturer: is left out; type mismatch"), "{said}");
    assert_eq!(field_of_each(world.doctor().get("/api/v2/device_definitions"), "manufacturer"), json!([null]));
}

#[test]
fn the_settings_of_one_subject_are_shown_together() {
    let mut world = world();
    assert_eq!(world.doctor().get("/api/configurations/metadata").data(200), json!([]));
    let (walker, brakes) =
        (json!({"system": "aids", "code": "12_06"}), json!({"system": "parameters", "code": "brakes"}));
    let allowed = json!([{"condition": brakes, "check": ["hand"]}]);
    let drivers = json!({"type": "DRIVERS", "category": "DRIVERS_GROUP1"});
    for (name, subject, value) in [
        ("DEVICE_REQUIRED_PARAMETERS", &walker, json!([brakes])),
        ("device_parameter_allowed_values", &walker, allowed.clone()),
        ("DEVICE_PARAMETER_DATA_TYPE", &brakes, json!("codeable_concept")),
        ("DEVICE_PARAMETER_DICTIONARY", &brakes, json!("device_unit")),
        ("ASSISTIVE_DEVICES", &json!({}), json!([{"system": "aids"}])),
        ("PRESCRIBABLE_DEVICE_CODES", &json!({}), json!([{"system": "aids"}])),
        ("COMPOSITION_MARK_IN_ERROR_TERM", &drivers, json!({"max": 30})),
    ] {
        world.add("configuration", name, json!({"name": name, "for": subject, "value": value}));
    }
    let device = json!({"device_code": "12_06", "device_code_system": "aids", "config": {"DEVICE_REQUIRED_PARAMETERS": [{"check": [brakes]}], "DEVICE_PARAMETER_ALLOWED_VALUES": allowed}});
    let parameter = json!({
        "parameter_code": "brakes", "parameter_system": "parameters",
        "config": {"DEVICE_PARAMETER_DATA_TYPE": {"check": "codeable_concept"}, "DEVICE_PARAMETER_DICTIONARY": {"check": "device_unit"}},
    });
    let composition = json!({
        "type": concept("COMPOSITION_TYPES", "DRIVERS"), "category": concept("COMPOSITION_CATEGORIES", "DRIVERS_GROUP1"),
        "settings": {"COMPOSITION_MARK_IN_ERROR_TERM": {"check": {"max": 30}}},
    });
    let mut metadata = Vec::new();
    for (resource, query, expected) in [
        ("composition", "type=DRIVERS&category=DRIVERS_GROUP1", composition),
        ("devices", "code=12_06&device_code=12_06&system=aids", device),
        ("device_parameters", "code=brakes&system=parameters", parameter),
        (
            "dictionaries",
            "name=assistive_devices",
            json!({"name": "assistive_devices", "content": [{"system": "aids"}]}),
        ),
    ] {
        let list = |query: &str| world.doctor().get(&format!("/api/{resource}_configurations?{query}")).data(200);
        let found = list(&format!("{query}&is_active=true&updated_at_from={}", days(-1)));
        let items = found.as_array().unwrap().iter().map(|item| patched(unstamped(item), json!({"id": null})));
        assert_eq!(Vec::from_iter(items), [patched(expected, json!({"is_active": true}))]);
        for missing in query.split('&').map(|pair| format!("{pair}x")).chain([format!("inserted_at_to={}", days(-1))]) {
            assert_eq!(list(&missing), json!([]), "{missing}");
        }
        metadata.push(json!({"resource": format!("{resource}_configurations"), "updated_at": found[0]["updated_at"]}));
    }
    assert_eq!(world.doctor().get("/api/configurations/metadata").data(200), json!(metadata));
    world.edit("DEVICE_REQUIRED_PARAMETERS", json!({}));
    assert_eq!(world.doctor().get("/api/configurations/metadata").data(200), json!(metadata));
    world.edit("DEVICE_REQUIRED_PARAMETERS", json!({"value": []}));
    let changed = world.doctor().get("/api/configurations/metadata").data(200);
    assert!(changed[1]["updated_at"].as_str() > metadata[1]["updated_at"].as_str() && changed[0] == metadata[0]);
}

#[test]
fn a_persons_active_methods_are_listed_with_no_whole_phone() {
    let mut world = World::new();
    world.add_confidant("mother");
    world.edit("via mother", json!({"alias": "Мати"}));
    for (name, changes) in [("ended", json!({"ended_at": days(-1)})), ("inactive", json!({"is_active": false}))] {
        world.add_method(name, "patient", "OTP");
        world.edit(name, changes);
    }
    let get = |person| world.doctor().get(&format!("/api/persons/{}/authentication_methods", world.id(person)));
    let masked = |method| format!("{}*****{}", &world.phone(method)[..6], &world.phone(method)[11..]);
    let method =
        |name, own| patched(json!({"id": world.id(name), "person_id": world.id("patient"), "is_active": true}), own);
    let expected = [
        method("method", json!({"type": "OTP", "phone_number": masked("method")})),
        method(
            "via mother",
            json!({"type": "THIRD_PERSON", "value": world.id("mother"), "alias": "Мати", "phone_number": masked("mother phone")}),
        ),
    ];
    assert_eq!(Vec::from_iter(get("patient").data(200).as_array().unwrap().iter().map(unstamped)), expected);
    get("nobody").assert_refused(404, "Person not found");
}

#[test]
fn services_are_a_tree_that_is_open_to_all_and_a_filter_keeps_the_way_to_each_match() {
    let mut world = world();
    for (name, code, title) in [("glucose", "L-1", "Глюкоза"), ("iron", "L-2", "Залізо"), ("visit", "V", "Огляд")]
    {
        world.add("service", name, json!({"code": code, "name": title, "category": "counselling"}));
    }
    let blood = json!({"code": "B", "name": "Кров", "parent_id": world.id("lab"), "service_ids": [world.id("glucose"), world.id("iron")]});
    world.add("service_group", "blood", blood);
    world.add(
        "service_group",
        "lab",
        json!({"code": "L", "name": "Аналізи", "request_allowed": false, "service_ids": [world.id("iron")]}),
    );
    world.import();
    let get = |query: &str| Answer::to(world.app.request(Method::GET, &format!("/api/services?{query}")));
    fn codes(nodes: &Value) -> String {
        let code = |node: &Value| {
            format!("{}{}{}", node["code"].as_str().unwrap(), codes(&node["groups"]), codes(&node["services"]))
        };
        let inner = Vec::from_iter(nodes.as_array().into_iter().flatten().map(code)).join(" ");
        if inner.is_empty() { inner } else { format!("({inner})") }
    }
    for (query, tree) in [
        (String::new(), "(L(B(L-1 L-2)) V)"),
        ("page_size=1&page=2".into(), "(V)"),
        ("name=заліз".into(), "(L(B(L-2)))"),
        ("code=b".into(), "(L(B(L-1 L-2)))"),
        (format!("id={}", world.id("visit")), "(V)"),
        ("code=L-3".into(), ""),
    ] {
        assert_eq!(codes(&get(&query).data(200)), tree, "{query}");
    }
    let top = get("").data(200);
    let visit = json!({
        "id": world.id("visit"), "code": "V", "name": "Огляд", "category": "counselling", "is_active": true, "request_allowed": true, "is_composition": false,
    });
    assert_eq!((&top[0]["request_allowed"], unstamped(&top[1])), (&json!(false), visit));
}

#[test]
fn observation_configurations_load_as_they_are_answered_and_are_open_to_all() {
    let world = world();
    let settings =
        json!({"RESULT_TYPE": {"check": "quantity"}, "RESULT_BOUNDARIES": [{"check": {"min": 0, "max": 500}}]});
    let item = json!({"system": "eHealth/LOINC/observation_codes", "code": "29463-7", "is_active": true, "settings": settings});
    assert!(world.app.run(&["import", "-"], json!({"data": [item]}).to_string().as_bytes()).status.success());
    let get = |path: &str| Answer::to(world.app.request(Method::GET, &format!("/api/{path}")));
    let shown = get("observation_configurations?code=29463-7").data(200)[0].take();
    assert_eq!(patched(unstamped(&shown), json!({"id": null})), item);
    assert_eq!(get("observation_configurations?code=8302-2").data(200), json!([]));
    let changed = json!([{"resource": "observation_configurations", "updated_at": shown["updated_at"]}]);
    assert_eq!(get("configurations/metadata").data(200), changed);
    assert_eq!(get("devices_configurations").status, 401);
}
