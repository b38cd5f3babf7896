//! Reference data as the official API, and ours, answers it.

use medevents_medical::base::json::walk;
use reqwest::Method;

use super::{lines, problems, warnings_of};
use crate::{fixtures::new_order::Case, support::*};

const PRIORITIES: &str = "device_request_priority";

fn load(install: &Install, file: &Value) -> Vec<String> {
    warnings_of(install.run(&["import", "-"], format!("{file:#}").as_bytes()))
}

fn value(code: &str, is_active: bool, children: &[Value]) -> Value {
    json!({"code": code, "description": "опис", "is_active": is_active, "child_values": children})
}

/// Without the fields that differ from one installation to another.
fn comparable(mut shown: Value) -> Value {
    walk(&mut shown, &mut |value| {
        if let Some(fields) = value.as_object_mut() {
            fields.retain(|name, _| !name.ends_with("ed_at"));
        }
    });
    shown
}

#[test]
fn a_dictionary_loads_in_each_form_and_what_is_inactive_stays_so() {
    let mut case = Case::on(App::with(&[]));
    let values =
        [value("routine", true, &[value("asap", false, &[]), value("stat", true, &[])]), value("urgent ", true, &[])];
    let item = json!({"name": PRIORITIES, "labels": ["SYSTEM"], "is_active": true, "values": values});
    let seed =
        json!({"name": PRIORITIES, "is_active": true, "values": {"routine": {"stat": "опис"}, "urgent ": "опис"}});
    let ours = json!({"kind": "dictionary", "data": {"name": PRIORITIES, "values": {"stat": "", "asap": "", "urgent ": ""}, "inactive": ["asap"]}});
    let whole = json!({"meta": {"code": 200}, "data": [item]});
    let mut is_usable = |file: &Value, code: &str| {
        assert_eq!(load(&case.world.app, file), [""; 0]);
        // The unknown performer is checked after the priority, so no request is ever made.
        let answer = case.set(json!({"priority": code, "performer": case.world.link("legal_entity", "none")})).submit();
        let entry = answer.error()["invalid"][0]["entry"].as_str().unwrap().to_owned();
        assert!(["$.priority", "$.performer.identifier.value"].contains(&&*entry), "{entry}");
        entry != "$.priority"
    };
    for file in [whole, json!({"data": item}), item.clone(), json!([seed]), ours] {
        assert_eq!(["urgent", "stat", "asap"].map(|code| is_usable(&file, code)), [true, true, false], "{file}");
    }
    assert!(!is_usable(&patched(item, json!({"is_active": false})), "stat"));
}

#[test]
fn a_problem_in_an_answer_names_its_item() {
    let answer =
        json!({"data": [{"name": "COLOURS", "values": [value("R", true, &[]), {"code": "G", "is_actve": false}]}]});
    let problem = r#"line 1: in "COLOURS": data.values[1].is_active: true or false is required"#;
    assert_eq!(problems(&App::shared(), &[answer]), [problem]);
    let slip = problems(&App::shared(), &[json!({"name": "asistive_devices", "content": []})]).remove(0);
    assert!(slip.ends_with(r#"no rule reads "asistive_devices"; did you mean "ASSISTIVE_DEVICES"?"#), "{slip}");
}

#[test]
fn our_own_answers_load_into_another_installation_which_then_gives_the_same() {
    let [mut source, copy] = [(); 2].map(|()| World::on(App::without_worker(&[])));
    source.app.import(&medevents_demo::entries());
    let values = [value("a", true, &[value("a1", false, &[])]), value("b", false, &[])];
    source.add("dictionary", "nested", json!({"name": "NESTED", "labels": ["X"], "values": values}));
    source.add("dictionary", "retired", json!({"name": "RETIRED", "is_active": false, "values": {"a": "а"}}));
    source.add(
        "medical_program",
        "closed",
        json!({"name": "Закрита", "type": "DEVICE", "is_active": false, "settings": {"care_plan_required": true}}),
    );
    source.add(
        "device_definition",
        "old",
        json!({"classification_type": "1", "packaging_count": 2, "packaging_unit": "box", "is_active": false}),
    );
    let (walker, brakes) =
        (json!({"system": "aids", "code": "12_06"}), json!({"system": "parameters", "code": "brakes"}));
    for (name, subject, value) in [
        ("DEVICE_REQUIRED_PARAMETERS", &walker, json!([brakes])),
        ("DEVICE_PARAMETER_ALLOWED_VALUES", &walker, json!([{"condition": brakes, "check": ["hand"]}])),
        ("DEVICE_PARAMETER_DATA_TYPE", &brakes, json!("codeable_concept")),
        ("ASSISTIVE_DEVICES", &json!({}), json!([{"system": "aids"}])),
        ("COMPOSITION_MARK_IN_ERROR_TERM", &json!({"type": "ADOPTION"}), json!({"max": 9})),
    ] {
        source.add("configuration", name, json!({"name": name, "for": subject, "value": value}));
    }
    source.add(
        "configuration",
        "off",
        json!({"name": "DEVICE_PARAMETER_DICTIONARY", "for": brakes, "value": "x", "is_active": false}),
    );

    let lists = [
        "v2/dictionaries?",
        "medical_programs?",
        "medical_programs?is_active=false",
        "v2/device_definitions?",
        "v2/device_definitions?is_active=false",
        "composition_configurations?",
        "devices_configurations?",
        "device_parameters_configurations?is_active=true",
        "device_parameters_configurations?is_active=false",
        "dictionaries_configurations?",
    ];
    for list in lists {
        let get = |world: &World| Answer::to(world.doctor().request(Method::GET, &format!("/api/{list}")));
        let given = get(&source);
        assert_ne!(given.data(200), json!([]), "{list}");
        warnings_of(copy.app.run(&["import", "-"], &lines(std::slice::from_ref(&given.body))));
        let sorted = |answer: Answer| {
            let mut items = comparable(answer.data(200)).as_array().unwrap().clone();
            items.sort_by_key(Value::to_string);
            items
        };
        assert_eq!(sorted(get(&copy)), sorted(given), "{list}");
    }
}
