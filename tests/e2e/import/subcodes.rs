//! A group's ICD-10 code covers its subcodes, and no neighbour.

use crate::support::*;

/// Which of these diagnoses a colleague sees, one by one and in a search. Groups are global, so the installation is the
/// test's own.
fn seen(forbid: impl FnOnce(&mut World)) -> Vec<&'static str> {
    const CODES: [&str; 7] = ["F50", "F50.0", "F50.01", "f50,2", "F51.0", "F05.0", "E50.0"];
    let mut world = World::on(App::without_worker(&[]));
    for code in CODES {
        world.copy("condition", code, json!({"code": icd10(code)}));
    }
    world.add(
        "forbidden_group",
        "group",
        json!({"short_name": "РХП", "sms_url": "example.org", "codes": icd10("A00")["coding"]}),
    );
    world.import();
    forbid(&mut world);
    let found = world.doctor().get("conditions").data(200).to_string();
    let is_seen = |code: &&str| {
        let is_read = world.doctor().get(&format!("conditions/{}", world.id(code))).status == 200;
        assert_eq!(found.contains(&world.id(code).to_string()), is_read, "{code}");
        is_read
    };
    CODES.into_iter().filter(is_seen).collect()
}

#[test]
fn a_category_hides_its_subcodes() {
    assert_eq!(
        seen(|world| world.edit("group", json!({"codes": icd10("F50")["coding"]}))),
        ["F51.0", "F05.0", "E50.0"]
    );
}

#[test]
fn a_subcode_hides_neither_its_category_nor_the_one_beside_it() {
    let seen = seen(|world| world.edit("group", json!({"codes": icd10("F50.0")["coding"]})));
    assert_eq!(seen, ["F50", "f50,2", "F51.0", "F05.0", "E50.0"]);
}

#[test]
fn so_does_a_code_that_an_earlier_release_stored_with_its_label() {
    let seen =
        seen(|world| world.store_as_typed("group", json!({"codes": icd10("F50 Розлади прийому їжі")["coding"]})));
    assert_eq!(seen, ["F51.0", "F05.0", "E50.0"]);
}

#[test]
fn a_service_group_hides_its_services_in_either_list() {
    let mut world = World::new();
    world.add("service_group", "tests", json!({"code": "T", "service_ids": [world.id("service")]}));
    world.forbid("hiv");
    world.edit("hiv", json!({"service_ids": [world.id("tests")]}));
    world.add_record(
        "procedure",
        "it",
        json!({"code": world.link("service", "service"), "context": world.link("encounter", "encounter")}),
    );
    world.doctor().get(&format!("procedures/{}", world.id("it"))).assert_refused(403, "Access denied");
}
