//! What is odd in a file but changes no result: it loads, and is named.

use uuid::Uuid;

use super::{clinic, entry, lines, problems, warnings_of};
use crate::support::*;

#[track_caller]
fn warnings(install: &Install, entries: &[Value]) -> Vec<String> {
    warnings_of(install.run(&["import", "--dry-run", "-"], &lines(entries)))
}

#[test]
fn each_oddity_is_named_with_its_line_and_its_field() {
    let world = World::new();
    world.import();
    for (kind, changes, warning) in [
        ("employee", json!({"party_id": world.id("nobody")}), "party_id: no party with this id is imported"),
        ("authentication_method", json!({"phone_number": "+48 601 234 567"}), "phone_number: is not Ukrainian"),
        (
            "episode_of_care",
            json!({"managing_organization": null}),
            "managing_organization: is missing, so the record belongs to no legal entity",
        ),
        (
            "condition",
            json!({"context": world.link("encounter", "nobody")}),
            "context: no encounter with this id is imported",
        ),
        (
            "device_request",
            json!({"based_on": [world.link("activity", "none")]}),
            "based_on: no activity with this id is imported",
        ),
        (
            "device_definition",
            json!({"program_devices": [{}]}),
            "program_devices: is left out, since it names no program; import each as a program_device",
        ),
    ] {
        assert_eq!(warnings(&world.app, &[entry(&world, kind, changes)]), [format!("line 1: data.{warning}")]);
    }
}

#[test]
fn extra_fields_are_welcome() {
    let world = World::new();
    world.import();
    let stamps = json!({"inserted_at": days(-9), "updated_at": days(-1), "updated_by": world.id("doctor user")});
    let entries = [
        (
            "legal_entity",
            json!({"edrpou": "12345678", "short_name": "Світанок", "email": "a@example.org", "addresses": [{"type": "REGISTRATION"}]}),
        ),
        ("party", json!({"gender": "FEMALE", "birth_date": "1980-01-01", "no_tax_id": false, "phones": []})),
        (
            "employee",
            json!({"position": "P6", "division_id": world.id("division"), "start_date": "2020-01-01", "end_date": null}),
        ),
        (
            "person",
            json!({"first_name": "Тест", "birth_country": "Україна", "death_date": null, "registered_on": "2020-01-01"}),
        ),
        ("forbidden_group", json!({"name": "ВІЛ", "creation_reason": "Наказ"})),
        (
            "person",
            json!({"id": world.id("preperson"), "preperson": true, "birth_date": null, "verified_at": days(-1)}),
        ),
        ("medical_program", json!({"settings": {"medication_request_max_period_day": 90}})),
        ("dictionary", json!({"name": "SERVICE_REQUEST_INTENT"})),
        ("condition", json!({"onset_date": days(-9), "body_sites": []})),
    ];
    let entries = entries.map(|(kind, extra)| entry(&world, kind, patched(extra, stamps.clone())));
    assert_eq!(warnings(&world.app, &entries), [""; 0]);
}

#[test]
fn an_empty_file_is_named_and_the_sandboxs_own_gives_no_warning() {
    let install = Install::new(&[]);
    assert_eq!(warnings(&install, &[]), ["the file has no entries"]);
    assert_eq!(warnings(&install, &medevents_demo::entries()), [""; 0]);
}

#[test]
fn a_reference_to_a_later_batch_is_not_odd_and_a_repeated_warning_is_told_once() {
    let world = World::new();
    world.import();
    let last = clinic("last");
    let early = entry(&world, "employee", json!({"legal_entity_id": last["data"]["id"]}));
    let orphans =
        (0..2500).map(|_| entry(&world, "employee", json!({"id": Uuid::new_v4(), "party_id": Uuid::new_v4()})));
    let entries = Vec::from_iter([early].into_iter().chain(orphans).chain([last]));
    let warning = "line 2: data.party_id: no party with this id is imported (also on lines 3, 4, 5, 6 and 2495 more)";
    assert_eq!(warnings(&world.app, &entries), [warning]);
}

#[test]
fn at_most_fifty_warnings_are_told_and_the_files_text_stays_on_its_line() {
    let answer = |number| json!({"name": format!("\u{1b}[2J\n{number}"), "content": []});
    let told = warnings(&App::shared(), &Vec::from_iter((0..60).map(answer).chain([clinic("one")])));
    assert_eq!(told[0], r#"line 1: "\u{1b}[2J\n0": no rule reads it, so it is left out"#);
    assert_eq!(told[50..], ["and 10 more; correct those above to see them"]);
}

#[test]
fn a_request_that_overdraws_its_activity_is_named_and_one_in_another_unit_is_refused() {
    let mut world = World::new();
    let quantity = |value: i64, code: &str| json!({"quantity": {"value": value, "code": code}});
    world.add_record(
        "activity",
        "activity",
        json!({"care_plan": world.link("care_plan", "plan"), "detail": quantity(100, "piece")}),
    );
    world.import();
    let based_on = json!({"based_on": [world.link("activity", "activity")]});
    let request = |value, code| [entry(&world, "device_request", patched(quantity(value, code), based_on.clone()))];
    assert_eq!(warnings(&world.app, &request(100, "piece")), [""; 0]);
    let warning = "line 1: data.quantity.value: the live requests on this activity add up to more than its quantity";
    assert_eq!(warnings(&world.app, &request(101, "piece")), [warning]);
    let problem = "line 1: data.quantity.code: a request and its activity are in different units";
    assert_eq!(problems(&world.app, &request(1, "pack")), [problem]);
}

#[test]
fn an_activity_that_is_lowered_below_its_live_requests_is_named() {
    let mut world = World::new();
    world.add_record("care_plan", "plan", json!({"managing_organization": world.link("legal_entity", "clinic")}));
    let request =
        json!({"status": "active", "based_on": [world.link("activity", "activity")], "quantity": {"value": 50}});
    world.add_record("device_request", "request", request);
    world.import();
    let import = |quantity: i64| {
        let (plan, detail) = (world.link("care_plan", "plan"), json!({"quantity": {"value": quantity}}));
        let activity = json!({"id": world.id("activity"), "care_plan": plan, "detail": detail});
        warnings(&world.app, &[json!({"kind": "activity", "patient_id": world.id("patient"), "data": activity})])
    };
    assert_eq!(import(50), [""; 0]);
    let warning =
        "line 1: data.detail.quantity.value: the live requests on this activity add up to more than its quantity";
    assert_eq!(import(49), [warning]);
}
