//! Slips in an import file: those that would give a wrong result are refused, and the rest are named.

use medevents_shared::sandbox;

use super::{
    assert_fails_with,
    import::{clinic, lines},
    page,
};
use crate::support::*;

/// An entry that gives no warning, with `changes` laid over it.
fn entry(world: &World, kind: &str, changes: Value) -> Value {
    let owner = world.link("legal_entity", "clinic");
    let data = match kind {
        "party" => world.data("doctor party"),
        "employee" => world.data("doctor"),
        "token" => world.data("doctor token"),
        "person" => world.data("patient"),
        "authentication_method" => world.data("method"),
        "episode_of_care" => world.data("episode"),
        "condition" => world.data("condition"),
        "medical_program" => json!({"name": "Програма", "type": "DEVICE"}),
        "forbidden_group" => json!({"short_name": "ВІЛ", "sms_url": "example.org", "codes": icd10("B20")["coding"]}),
        "dictionary" => json!({"name": "device_unit", "values": {"piece": "шт"}}),
        "configuration" => {
            json!({"name": "COMPOSITION_MARK_IN_ERROR_TERM", "for": {"type": "DRIVERS"}, "value": {"max": 30}})
        }
        "device_request" => json!({"status": "active", "requester_legal_entity": owner}),
        _ => {
            json!({"granted_to": world.link("employee", "doctor"), "access_level": "read", "is_verified": true, "expires_at": days(1)})
        }
    };
    let data = patched(patched(data, json!({"id": world.id("new")})), changes);
    json!({"kind": kind, "patient_id": world.id("patient"), "data": data})
}

/// What a dry run that succeeds says beside its report.
#[track_caller]
fn warnings(install: &Install, entries: &[Value]) -> Vec<String> {
    let output = install.run(&["import", "--dry-run", "-"], &lines(entries));
    let said = String::from_utf8(output.stderr.clone()).unwrap();
    printed(output);
    said.lines().map(|line| line.strip_prefix("warning: standard input: ").unwrap().to_owned()).collect()
}

#[test]
fn each_doubtful_value_is_named_with_its_line_its_field_and_the_likely_word() {
    let world = World::new();
    world.import();
    let nobody = world.id("nobody");
    let rows = [
        (
            "medical_program",
            json!({"settings": {"care_plan_requierd": true}}),
            r#"data.settings.care_plan_requierd: is ignored; did you mean "care_plan_required"?"#,
        ),
        (
            "medical_program",
            json!({"care_plan_required": true}),
            r#"data.care_plan_required: is ignored; did you mean "settings.care_plan_required"?"#,
        ),
        (
            "medical_program",
            json!({"medical_program_settings": {}}),
            r#"data.medical_program_settings: is ignored; did you mean "settings"?"#,
        ),
        (
            "medical_program",
            json!({"settings": {"conditions_icpc2_allowed": ["T9O"]}}),
            r#"data.settings.conditions_icpc2_allowed: "T9O" is not written like a diagnosis, such as E11.9 or T90"#,
        ),
        (
            "person",
            json!({"birth_date": null, "birthdate": "2020-01-01"}),
            r#"data.birthdate: is ignored; did you mean "birth_date"?"#,
        ),
        ("employee", json!({"status": "APROVED"}), r#"data.status: "APROVED" is unknown; did you mean "APPROVED"?"#),
        (
            "employee",
            json!({"status": "Працює"}),
            r#"data.status: "Працює" is unknown; known are APPROVED, NEW, REJECTED, DISMISSED, STOPPED, REORGANIZED"#,
        ),
        ("employee", json!({"active": false}), r#"data.active: is ignored; did you mean "is_active"?"#),
        (
            "employee",
            json!({"end_date": "2020-01-01"}),
            "data.end_date: is ignored; the entry holds until its status changes",
        ),
        ("person", json!({"is_active": false}), "data.is_active: is ignored; the entry holds until its status changes"),
        (
            "person",
            json!({"birth_date": null, "dob": "2020-01-01"}),
            r#"data.dob: is ignored; did you mean "birth_date"?"#,
        ),
        ("employee", json!({"party_id": nobody}), "data.party_id: no party with this id is imported"),
        (
            "party",
            json!({"tax_id": "12345"}),
            "data.tax_id: is neither ten digits nor a passport number, so no signature will match it",
        ),
        (
            "authentication_method",
            json!({"phone_number": "067 123 45"}),
            "data.phone_number: is not one whole number, and goes to the gateway as typed",
        ),
        (
            "token",
            json!({"scope": "episode:raed"}),
            r#"data.scope: "episode:raed" is unknown; did you mean "episode:read"?"#,
        ),
        (
            "token",
            json!({"broker_scope": "episode:read,approval:read"}),
            "data.broker_scope: scopes are separated by spaces alone",
        ),
        (
            "forbidden_group",
            json!({"codes": icd10("B2O")["coding"]}),
            r#"data.codes[0].code: "B2O" is not written like a diagnosis, such as E11.9 or T90"#,
        ),
        (
            "forbidden_group",
            json!({"codes": [{"system": "diagnoses", "code": "B20"}]}),
            r#"data.codes[0].system: "diagnoses" is no system of diagnoses, so it matches none"#,
        ),
        ("forbidden_group", json!({"codes": []}), "data.codes: the group lists nothing, so no record is in it"),
        (
            "forbidden_group",
            json!({"service_group_ids": [nobody]}),
            "data.service_group_ids: no service_group with this id is imported",
        ),
        (
            "dictionary",
            json!({"inactive": ["peice"]}),
            r#"data.inactive: "peice" is not among the values, so it switches none off"#,
        ),
        (
            "dictionary",
            json!({"name": "device_units"}),
            r#"data.name: no rule reads "device_units"; did you mean "device_unit"?"#,
        ),
        (
            "configuration",
            json!({"name": "COMPOSITION_MARK_IN_EROR_TERM"}),
            r#"data.name: no rule reads "COMPOSITION_MARK_IN_EROR_TERM"; did you mean "COMPOSITION_MARK_IN_ERROR_TERM"?"#,
        ),
        (
            "configuration",
            json!({"for": {"catgory": "A"}}),
            "data.for: no rule will find it; COMPOSITION_MARK_IN_ERROR_TERM is looked up by {type, category}",
        ),
        (
            "configuration",
            json!({"value": {"minimum": 2}}),
            r#"data.value: "minimum" is ignored; a term has min and max"#,
        ),
        (
            "configuration",
            json!({"name": "PRESCRIBABLE_DEVICE_CODES", "for": null, "value": [{"system": "s", "code": ["1"]}]}),
            r#"data.value[0].code: is ignored; did you mean "codes"?"#,
        ),
        (
            "episode_of_care",
            json!({"current_diagnoses": null, "current_diagnosis": []}),
            r#"data.current_diagnosis: is ignored; did you mean "current_diagnoses"?"#,
        ),
        ("episode_of_care", json!({"status": "activ"}), r#"data.status: "activ" is unknown; did you mean "active"?"#),
        (
            "episode_of_care",
            json!({"managing_organization": null}),
            "data.managing_organization: is missing, so the record belongs to no legal entity",
        ),
        (
            "condition",
            json!({"context": world.link("encounter", "nobody")}),
            "data.context: no encounter with this id is imported",
        ),
        (
            "condition",
            json!({"code": concept("eHealth/ICD10_AM/condition_code", "B20")}),
            r#"data.code.coding[0].system: "eHealth/ICD10_AM/condition_code" is unknown; did you mean "eHealth/ICD10_AM/condition_codes"?"#,
        ),
        (
            "approval",
            json!({"granted_resources": [world.link("episod_of_care", "episode")]}),
            r#"data.granted_resources: the type "episod_of_care" is unknown; did you mean "episode_of_care"?"#,
        ),
    ];
    let clean = Vec::from_iter(rows.iter().map(|(kind, ..)| entry(&world, kind, json!({"unrelated": 1}))));
    assert_eq!(warnings(&world.app, &clean), [""; 0]);
    let entries = Vec::from_iter(rows.iter().map(|(kind, changes, _)| entry(&world, kind, changes.clone())));
    let expected = rows.iter().enumerate().map(|(index, (.., warning))| format!("line {}: {warning}", index + 1));
    assert_eq!(warnings(&world.app, &entries), Vec::from_iter(expected));
}

#[test]
fn a_value_that_would_give_a_wrong_result_is_refused() {
    let world = World::new();
    let slip = |field, given, meant| {
        format!("data.{field}: \"{given}\" is unknown, and would switch a rule off; did you mean \"{meant}\"?")
    };
    let rounded =
        |field| format!("data.{field}: is in scientific notation, and has lost digits; export the column as text");
    let unreadable = |field| format!("data.{field}: must be one reference, with a known type and a UUID");
    let several = |code| format!("data.codes[0].code: \"{code}\" would match no record; list each code on its own");
    let rows = [
        ("party", json!({"tax_id": "1.23457E+09"}), rounded("tax_id")),
        ("party", json!({"tax_id": "1,23457e+09"}), rounded("tax_id")),
        ("authentication_method", json!({"phone_number": "3.80671E+11"}), rounded("phone_number")),
        (
            "party",
            json!({"verification_status": "NOT_VERIFED"}),
            slip("verification_status", "NOT_VERIFED", "NOT_VERIFIED"),
        ),
        (
            "person",
            json!({"verification_status": "UNVERIFIED"}),
            slip("verification_status", "UNVERIFIED", "NOT_VERIFIED"),
        ),
        (
            "party",
            json!({"dracs_death_verification_status": "VERIFED"}),
            slip("dracs_death_verification_status", "VERIFED", "VERIFIED"),
        ),
        (
            "party",
            json!({"dracs_death_verification_reason": "MANUAL_CONFIRMD"}),
            slip("dracs_death_verification_reason", "MANUAL_CONFIRMD", "MANUAL_CONFIRMED"),
        ),
        ("device_request", json!({"status": "actve"}), slip("status", "actve", "active")),
        ("approval", json!({"reason": world.link("conditon", "condition")}), slip("reason", "conditon", "condition")),
        ("approval", json!({"reason": [world.link("condition", "condition")]}), unreadable("reason")),
        ("approval", json!({"child_resource": world.link("diagnosis", "condition")}), unreadable("child_resource")),
        (
            "approval",
            json!({"status": "cancelled"}),
            "data.status: is ignored, and the approval would hold; give the time when it ended in expires_at"
                .to_owned(),
        ),
        ("forbidden_group", json!({"codes": icd10("B20–B24")["coding"]}), several("B20–B24")),
        ("forbidden_group", json!({"codes": icd10("B20, B21")["coding"]}), several("B20, B21")),
        ("forbidden_group", json!({"codes": icd10("B20.*")["coding"]}), several("B20.*")),
    ];
    let entries = Vec::from_iter(rows.iter().map(|(kind, changes, _)| entry(&world, kind, changes.clone())));
    let output = world.app.run(&["import", "-"], &lines(&entries));
    for (index, (.., cause)) in rows.iter().enumerate() {
        assert_fails_with(output.clone(), &format!("\n  line {}: {cause}\n", index + 1));
    }
}

#[test]
fn an_empty_file_is_named_and_the_sandboxs_own_gives_no_warning() {
    let install = Install::new(&[]);
    assert_eq!(warnings(&install, &[]), ["the file has no entries"]);
    assert_eq!(warnings(&install, &sandbox::entries()), [""; 0]);
}

#[test]
fn a_reference_to_a_later_batch_is_no_slip_and_a_repeated_slip_is_told_once() {
    let world = World::new();
    world.import();
    let last = clinic("last");
    let early = entry(&world, "employee", json!({"legal_entity_id": last["data"]["id"]}));
    let orphans =
        (0..2500).map(|_| entry(&world, "employee", json!({"party_id": uuid::Uuid::new_v4(), "status": "APROVED"})));
    let entries = Vec::from_iter([early].into_iter().chain(orphans).chain([last]));
    let elsewhere = "(also on lines 3, 4, 5, 6 and 2495 more)";
    assert_eq!(
        warnings(&world.app, &entries),
        [
            format!("line 2: data.status: \"APROVED\" is unknown; did you mean \"APPROVED\"? {elsewhere}"),
            format!("line 2: data.party_id: no party with this id is imported {elsewhere}"),
        ]
    );
}

#[test]
fn at_most_fifty_warnings_are_told_and_the_files_text_stays_on_its_line() {
    let world = World::new();
    world.import();
    let entries = Vec::from_iter(
        (0..60).map(|number| entry(&world, "episode_of_care", json!({"status": format!("\u{1b}[2J\n{number}")}))),
    );
    let told = warnings(&world.app, &entries);
    assert!(told[0].starts_with(r#"line 1: data.status: "\u{1b}[2J\n0" is unknown"#), "{}", told[0]);
    assert_eq!(told[50..], ["and 10 more; correct those above to see them"]);
}

#[test]
fn the_manuals_allowed_values_give_no_warning_and_a_slip_in_a_bold_one_is_refused() {
    let (install, manual, sandbox) = (Install::new(&[]), page("import"), sandbox::entries());
    let table = manual.split_once("| Kind | Field | Words |\n|---|---|---|\n").unwrap().1.split("\n\n").next().unwrap();
    let (mut allowed, mut slips) = (sandbox.clone(), Vec::new());
    for row in table.lines() {
        let [_, kinds, field, words, _] = Vec::from_iter(row.split('|'))[..] else { panic!("{row}") };
        let bare = |cell: &str| cell.trim_matches([' ', '`', '*']).to_owned();
        for (kind, word) in kinds.split(',').flat_map(|kind| words.split(',').map(move |word| (bare(kind), word))) {
            let with = |word: String| {
                let mut entry = sandbox.iter().find(|entry| entry["kind"] == kind).unwrap().clone();
                *bare(field).split('.').fold(&mut entry["data"], |outer, name| &mut outer[name]) = json!(word);
                entry
            };
            allowed.push(with(bare(word)));
            slips.extend(word.contains("**").then(|| with(bare(word) + "z")));
        }
    }
    assert_eq!(warnings(&install, &allowed), [""; 0]);
    let refusal = String::from_utf8(install.run(&["import", "-"], &lines(&slips)).stderr).unwrap();
    assert_eq!((slips.len(), refusal.matches("would switch a rule off").count()), (13, 13), "{refusal}");
}

#[test]
fn a_request_that_overdraws_its_activity_or_cannot_be_counted_is_named() {
    let mut world = World::new();
    let pieces = |value: i64, code: &str| json!({"value": value, "code": code});
    let activity = json!({"care_plan": world.link("care_plan", "plan"), "detail": {"quantity": pieces(100, "piece")}});
    world.add_record("activity", "activity", activity);
    world.import();
    let nothing = "so the request holds nothing of its activity";
    for (changes, warning) in [
        (json!({}), None),
        (
            json!({"quantity": pieces(101, "piece")}),
            Some("quantity.value: the live requests on this activity add up to more than its quantity".into()),
        ),
        (
            json!({"quantity": pieces(1, "pack")}),
            Some("quantity.code: a request on this activity is in another unit, and counts as if it were not".into()),
        ),
        (
            json!({"quantity": pieces(-50, "piece")}),
            Some(format!("quantity.value: is not a number above 0, {nothing}")),
        ),
        (json!({"status": null}), Some(format!("status: is missing, {nothing}"))),
        (
            json!({"based_on": [world.link("activity", "none")]}),
            Some("based_on: no activity with this id is imported".into()),
        ),
    ] {
        let request = json!({"based_on": [world.link("activity", "activity")], "quantity": pieces(100, "piece")});
        let request = patched(entry(&world, "device_request", request), json!({"data": changes}));
        let expected = Vec::from_iter(warning.map(|warning| format!("line 1: data.{warning}")));
        assert_eq!(warnings(&world.app, &[request]), expected);
    }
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
