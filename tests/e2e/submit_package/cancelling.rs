//! A package as it was signed for submitting cancels, however its client writes.

use medevents_medical::base::json::walk;

use super::*;

/// With `"text": ""` in every concept, nulls, ids in upper case, and times with an offset.
fn in_a_clients_hand(content: &mut Value) {
    walk(content, &mut |value| match value {
        Value::Object(fields) if fields.contains_key("coding") => drop(fields.insert("text".into(), json!(""))),
        Value::Object(fields) if fields.contains_key("primary_source") => {
            drop(fields.insert("report_origin".into(), Value::Null))
        }
        Value::String(text) if text.parse::<uuid::Uuid>().is_ok() => text.make_ascii_uppercase(),
        Value::String(text) if text.ends_with('Z') => *text = text.replace('Z', ".123456+01:00"),
        _ => {}
    });
}

fn with_people_in_lists(content: &mut Value) {
    walk(content, &mut |value| {
        for field in ["asserter", "performer"] {
            if let Some(person) = value.get_mut(field) {
                *person = json!([person]);
            }
        }
    });
}

#[test]
fn with_every_kind_of_member_in_each_way_of_writing() {
    let ways: [fn(&mut Value); 3] = [|_| {}, in_a_clients_hand, with_people_in_lists];
    for rewrite in ways {
        let mut case = Case::new();
        case.add_every_kind();
        case.encounter(
            json!({"prescriptions": "Дієта", "supporting_info": [], "hospitalization": [], "division": null}),
        );
        case.observation(
            json!({"value_quantity": {"value": 0.1 + 0.2, "comparator": ""}, "comment": "«Лапки», \\ і \"ще\"\n"}),
        );
        case.content["procedures"][0]["status_reason"] = concept("eHealth/procedure_status_reasons", "default");
        case.content["procedures"][0]["status_reason"]["text"] = Value::Null;
        rewrite(&mut case.content);
        let links = case.submit().assert_processed()["links"].clone();
        case.cancel(&case.content).assert_processed();
        for link in links.as_array().unwrap() {
            let shown = case.world.doctor().get(link["href"].as_str().unwrap()).data(200);
            assert!([&shown["status"], &shown["verification_status"]].contains(&&json!("entered_in_error")), "{shown}");
        }
    }
}

#[test]
fn so_do_the_records_as_a_get_shows_them() {
    let mut case = Case::new();
    case.add_every_kind();
    with_people_in_lists(&mut case.content);
    let mut shown = json!({});
    for link in case.submit().assert_processed()["links"].as_array().unwrap() {
        let href = link["href"].as_str().unwrap();
        shown[href.split('/').nth(4).unwrap()] = json!([case.world.doctor().get(href).data(200)]);
    }
    shown["encounter"] = shown.as_object_mut().unwrap().remove("encounters").unwrap()[0].take();
    case.cancel(&shown).assert_processed();
}

#[test]
fn but_not_with_another_person_or_one_more() {
    let mut case = Case::new();
    let submitted = case.content.clone();
    case.submit().assert_processed();
    for people in [vec!["stranger"], vec!["doctor", "stranger"]] {
        case.content = submitted.clone();
        case.condition(json!({"asserter": Vec::from_iter(people.iter().map(|name| case.link("employee", name)))}));
        case.cancel(&case.content)
            .assert_refused(409, "Submitted signed content does not correspond to previously created content");
    }
}

#[test]
fn a_package_that_leaves_no_room_to_cancel_it_is_refused() {
    let mut case = Case::new();
    case.add("devices", json!({"property": vec![0; 480_000]}));
    case.submit().assert_refused(422, "The package has more than 480000 JSON values, and could never be cancelled");

    let mut case = Case::on(App::with(&[("MAX_BODY_BYTES", "100000")]));
    let with_bytes = |case: &mut Case, bytes: usize| {
        case.observation(json!({"comment": ""}));
        let room = bytes - case.body()["signed_data"].as_str().unwrap().len();
        case.observation(json!({"comment": "n".repeat(room * 3 / 4)}));
        case.submit()
    };
    with_bytes(&mut case, 95_100)
        .assert_refused(413, "The signed package is larger than 95000 bytes, and could never be cancelled");
    with_bytes(&mut case, 94_900).assert_processed();
    case.cancel(&case.content).assert_processed();
}
