//! A slip that could change what a rule decides, or who sees what, refuses its file.

use super::{entry, lines, problems, warnings_of};
use crate::{integration::page, support::*};

/// Each row is a kind, a change to a clean entry, and how the problem begins after `data`.
#[track_caller]
fn assert_each_is_refused(world: &World, rows: &[(&str, Value, &str)]) {
    world.import();
    for rows in rows.chunks(20) {
        let entries = Vec::from_iter(rows.iter().map(|(kind, changes, _)| entry(world, kind, changes.clone())));
        let told = problems(&world.app, &entries);
        for (index, (.., problem)) in rows.iter().enumerate() {
            let expected = format!("line {}: data{problem}", index + 1);
            assert!(told.iter().any(|told| told.starts_with(&expected)), "{expected}\n{told:#?}");
        }
    }
}

#[test]
fn an_unknown_word() {
    let world = World::new();
    let rows = [
        (
            "party",
            json!({"verification_status": "Не верифіковано"}),
            r#".verification_status: "Не верифіковано" is unknown; known are VERIFIED, NOT_VERIFIED,"#,
        ),
        (
            "party",
            json!({"verification_status": "NOT_VERIFED"}),
            r#".verification_status: "NOT_VERIFED" is unknown; did you mean "NOT_VERIFIED"?"#,
        ),
        (
            "party",
            json!({"dracs_death_verification_status": "так"}),
            r#".dracs_death_verification_status: "так" is unknown"#,
        ),
        (
            "party",
            json!({"dracs_death_verification_status": "VERIFIED", "dracs_death_verification_reason": "DEAD"}),
            r#".dracs_death_verification_reason: "DEAD" is unknown"#,
        ),
        ("person", json!({"verification_status": "UNVERIFIED"}), r#".verification_status: "UNVERIFIED" is unknown"#),
        (
            "person",
            json!({"documents": [{"type": "Свідоцтво про шлюб"}]}),
            r#".documents.type: "Свідоцтво про шлюб" is not a code"#,
        ),
        ("legal_entity", json!({"type": "Аптека"}), r#".type: "Аптека" is unknown"#),
        ("employee", json!({"status": "APROVED"}), r#".status: "APROVED" is unknown; did you mean "APPROVED"?"#),
        ("employee", json!({"speciality": "Педіатрія"}), r#".speciality: "Педіатрія" is not a code"#),
        ("token", json!({"status": "заблоковано"}), r#".status: "заблоковано" is unknown"#),
        (
            "token",
            json!({"scope": "episode:raed"}),
            r#".scope: "episode:raed" is unknown; did you mean "episode:read"?"#,
        ),
        (
            "medical_program",
            json!({"settings": {"employee_types_to_create_request": ["Лікар"]}}),
            r#".settings.employee_types_to_create_request: "Лікар" is unknown"#,
        ),
        ("episode_of_care", json!({"status": "activ"}), r#".status: "activ" is unknown; did you mean "active"?"#),
        ("episode_of_care", json!({"status": "\u{1b}[2J\n"}), ".status: has spaces around it"),
        ("episode_of_care", json!({"status": "\u{1b}[2J\n0"}), r#".status: "\u{1b}[2J\n0" is unknown"#),
        ("condition", json!({"verification_status": "помилковий"}), r#".verification_status: "помилковий" is unknown"#),
        (
            "care_plan",
            json!({"terms_of_service": concept("PROVIDING_CONDITION", "HOSPITAL")}),
            r#".terms_of_service.coding.code: "HOSPITAL" is unknown"#,
        ),
        ("device_request", json!({"status": "actve"}), r#".status: "actve" is unknown; did you mean "active"?"#),
        (
            "approval",
            json!({"granted_resources": [world.link("episod_of_care", "episode")]}),
            r#".granted_resources: "episod_of_care" is unknown; did you mean "episode_of_care"?"#,
        ),
        (
            "dictionary",
            json!({"name": "device_units"}),
            r#".name: no rule reads "device_units"; did you mean "device_unit"?"#,
        ),
        (
            "configuration",
            json!({"name": "COMPOSITION_MARK_IN_EROR_TERM"}),
            r#".name: no rule reads "COMPOSITION_MARK_IN_EROR_TERM"; did you mean "COMPOSITION_MARK_IN_ERROR_TERM"?"#,
        ),
    ];
    assert_each_is_refused(&world, &rows);
}

#[test]
fn a_field_under_another_name() {
    let child = |field: &str| json!({"birth_date": null, field: "2020-01-01"});
    let rows = [
        ("person", child("date_of_birth"), r#".date_of_birth: is not read; did you mean "birth_date"?"#),
        ("person", json!({"birth_date": null, "dob": 42507}), r#".dob: is not read; did you mean "birth_date"?"#),
        ("forbidden_group", json!({"code": "B21"}), r#".code: is not read; did you mean "codes"?"#),
        (
            "forbidden_group",
            json!({"service_id": uuid::Uuid::nil()}),
            r#".service_id: is not read; did you mean "service_ids"?"#,
        ),
        (
            "medical_program",
            json!({"settings": {"request_allowed": false}}),
            r#".settings.request_allowed: is not read; did you mean "data.request_allowed"?"#,
        ),
        (
            "medical_program",
            json!({"settings": {"device_request_max_period_day": 1}}),
            r#".settings.device_request_max_period_day: is not read; did you mean "request_max_period_day"?"#,
        ),
        (
            "medical_program",
            json!({"program_settings": {"care_plan_required": true}}),
            r#".program_settings: is not read; did you mean "settings"?"#,
        ),
        ("person", child("birthDate"), r#".birthDate: is not read; did you mean "birth_date"?"#),
        ("person", child("Народження"), r#".Народження: is not read; did you mean "birth_date"?"#),
        (
            "person",
            json!({"verification_status": null, "verification": "NOT_VERIFIED"}),
            r#".verification: is not read; did you mean "verification_status"?"#,
        ),
        (
            "forbidden_group",
            json!({"codes": null, "code": icd10("B20")["coding"]}),
            r#".code: is not read; did you mean "codes"?"#,
        ),
        ("forbidden_group", json!({"codes": null, "code": "B20"}), r#".code: is not read; did you mean "codes"?"#),
        ("forbidden_group", json!({"diagnoses": ["B21"]}), r#".diagnoses: is not read; did you mean "codes"?"#),
        (
            "medical_program",
            json!({"settings": {"care_plan_requierd": true}}),
            r#".settings.care_plan_requierd: is not read; did you mean "care_plan_required"?"#,
        ),
        (
            "medical_program",
            json!({"care_plan_required": true}),
            r#".care_plan_required: is not read; did you mean "settings.care_plan_required"?"#,
        ),
        (
            "episode_of_care",
            json!({"current_diagnoses": null, "current_diagnosis": [{"code": icd10("B20")}]}),
            r#".current_diagnosis: is not read; did you mean "current_diagnoses"?"#,
        ),
        (
            "condition",
            json!({"code": null, "diagnosis": icd10("B20")}),
            r#".diagnosis: is not read; did you mean "code"?"#,
        ),
        (
            "configuration",
            json!({"for": {"catgory": "A"}}),
            ".for: no rule would find it; COMPOSITION_MARK_IN_ERROR_TERM is looked up by {type, category}",
        ),
        ("configuration", json!({"value": {"minimum": 2}}), r#".value: "minimum" is not read"#),
        (
            "configuration",
            json!({"name": "PRESCRIBABLE_DEVICE_CODES", "for": null, "value": [{"system": "s", "code": ["1"]}]}),
            r#".value: "code" is not read; did you mean "codes"?"#,
        ),
    ];
    assert_each_is_refused(&World::new(), &rows);
}

#[test]
fn a_code_that_would_match_nothing() {
    let world = World::new();
    let listing = |code| json!({"codes": icd10(code)["coding"]});
    let rows = [
        (
            "forbidden_group",
            listing("B22 Хвороба, зумовлена ВІЛ"),
            r#".codes[0].code: "B22 Хвороба, зумовлена ВІЛ" is not one diagnosis"#,
        ),
        ("forbidden_group", listing("B20–B24"), r#".codes[0].code: "B20–B24" is not one diagnosis"#),
        ("forbidden_group", listing("B20, B21"), r#".codes[0].code: "B20, B21" is not one diagnosis"#),
        ("forbidden_group", listing("B20.*"), r#".codes[0].code: "B20.*" is not one diagnosis"#),
        ("forbidden_group", listing("B2O"), r#".codes[0].code: "B2O" is not one diagnosis"#),
        (
            "forbidden_group",
            json!({"codes": [{"system": "diagnoses", "code": "B20"}]}),
            r#".codes[0]: "diagnoses" is no system of diagnoses"#,
        ),
        (
            "forbidden_group",
            json!({"codes": [{"system": "eHealth/LOINC/observation_codes", "code": "5221-7 ВІЛ"}]}),
            r#".codes[0].code: "5221-7 ВІЛ" is not one code without its label"#,
        ),
        (
            "forbidden_group",
            json!({"codes": []}),
            ": the group lists nothing; to switch it off, set is_active to false",
        ),
        ("condition", json!({"code": icd10("B20 Хвороба")}), r#".code: "B20 Хвороба" is not one diagnosis"#),
        ("condition", json!({"code": {"coding": null, "text": "ВІЛ"}}), ".code: has no code"),
        ("encounter", json!({"diagnoses": ["B20"]}), ".diagnoses: a list of objects is required"),
        (
            "medical_program",
            json!({"settings": {"conditions_icpc2_allowed": ["T9O"]}}),
            r#".settings.conditions_icpc2_allowed: "T9O" is not one diagnosis"#,
        ),
        ("care_plan", json!({"addresses": ["B20"]}), r#": "B20" under "addresses" is not read; give it as a coding"#),
        ("encounter", json!({"reasons": ["B90"]}), r#": "B90" under "reasons" is not read"#),
        ("condition", json!({"code": ["B20"]}), r#": "B20" under "code" is not read"#),
        ("condition", json!({"code": null, "icd10": "B20"}), r#": "B20" under "icd10" is not read"#),
        (
            "condition",
            json!({"code": concept("ICPC-2", "B20.1")}),
            r#".code: "B20.1" is no code of ICPC-2, which has no subcodes"#,
        ),
        (
            "forbidden_group",
            json!({"codes": [{"system": "B20", "code": "ICD-10"}]}),
            ".codes[0]: its system and its code are swapped",
        ),
        (
            "forbidden_group",
            json!({"codes": [{"system": "ICD-10", "code": "B20", "code_to": "B24"}]}),
            r#".codes[0]: "code_to" is not read; list each code on its own"#,
        ),
        (
            "configuration",
            json!({"for": {"type": "DRIVER"}}),
            r#".for.type: "DRIVER" is unknown; did you mean "DRIVERS"?"#,
        ),
        (
            "configuration",
            json!({"name": "ASSISTIVE_DEVICES", "for": null, "value": [{"system": "eHealth/asistive_devices"}]}),
            r#".value.system: "eHealth/asistive_devices" is unknown"#,
        ),
        (
            "configuration",
            json!({"name": "ASSISTIVE_DEVICES", "for": null, "value": [{"system": "s", "codes": ["12 Ходунки"]}]}),
            r#".value.codes: "12 Ходунки" is not a code"#,
        ),
        ("dictionary", json!({"inactive": ["peice"]}), r#".inactive: "peice" is not among the values"#),
    ];
    assert_each_is_refused(&world, &rows);
    let services = json!({"service_group_ids": [world.id("nobody")]});
    assert_each_is_refused(
        &world,
        &[("forbidden_group", services, ".service_group_ids: no service_group with this id is imported")],
    );
}

#[test]
fn an_end_that_cannot_be_honoured() {
    let rows = [
        ("employee", json!({"end_date": "31.12.2020"}), ".end_date: expected an existing ISO 8601 date or date-time"),
        (
            "employee",
            json!({"dismissed_on": "2020-12-31"}),
            ".dismissed_on: looks like an end, and is not read; call it end_date",
        ),
        (
            "employee",
            json!({"valid_to": "2020-12-31"}),
            ".valid_to: looks like an end, and is not read; call it end_date",
        ),
        (
            "employee",
            json!({"valid_from": days(9)}),
            ".valid_from: looks like a start that has not come, and is not read",
        ),
        ("employee", json!({"validUntil": "2020-12-31"}), ".validUntil: looks like an end"),
        ("employee", json!({"dismissed_at": 1_600_000_000}), ".dismissed_at: looks like an end"),
        ("employee", json!({"is_dismissed": true}), ".is_dismissed: looks like an end"),
        (
            "employee",
            json!({"period": {"to": "2020-12-31"}}),
            r#".period: "to" is not read; a period has start and end"#,
        ),
        ("approval", json!({"period": {"start": days(9)}}), ".period.start: has not come, and is not read"),
        ("approval", json!({"status": "new"}), ".status: a new approval cannot be verified"),
        (
            "party",
            json!({"dracs_death_verification_reason": "MANUAL_CONFIRMED"}),
            ".dracs_death_verification_status: is required beside its reason",
        ),
        ("employee", json!({"active": "ні"}), ".active: expected true or false"),
        (
            "user",
            json!({"is_blocked": true}),
            ".is_blocked: a user cannot be ended; end its employees and its tokens instead",
        ),
        (
            "medical_program",
            json!({"end_date": days(9)}),
            ".end_date: a medical_program cannot end in the future; import it again once it has ended",
        ),
    ];
    let world = World::new();
    assert_each_is_refused(&world, &rows);
    let beside = patched(entry(&world, "employee", json!({})), json!({"end_date": "2020-12-31"}));
    assert_eq!(problems(&world.app, &[beside]), [r#"line 1: end_date: is not read; did you mean "data.end_date"?"#]);
}

#[test]
fn a_value_that_cannot_be_read() {
    let world = World::new();
    let rows = [
        (
            "party",
            json!({"tax_id": "1.23457E+09"}),
            ".tax_id: is in scientific notation, and has lost digits; export the column as text",
        ),
        ("party", json!({"tax_id": "12345"}), ".tax_id: is neither ten digits nor a passport number"),
        ("authentication_method", json!({"phone_number": "3,80671e+11"}), ".phone_number: is in scientific notation"),
        ("authentication_method", json!({"phone_number": "067 123 45"}), ".phone_number: is not one whole number"),
        (
            "token",
            json!({"broker_scope": "episode:read,approval:read"}),
            ".broker_scope: scopes are separated by spaces alone",
        ),
        (
            "approval",
            json!({"reason": world.link("conditon", "condition")}),
            ".reason: must be one reference, to a record, with its type and its UUID",
        ),
        (
            "approval",
            json!({"child_resource": [world.link("condition", "condition")]}),
            ".child_resource: must be one reference",
        ),
        (
            "approval",
            json!({"child_resource": world.link("diagnoses_group", "group")}),
            ".child_resource: must be one reference",
        ),
        ("device_request", json!({"status": null}), ".status: required property status was not present"),
        ("device_request", json!({"quantity": {"value": -50}}), ".quantity.value: expected the value to be > 0"),
        (
            "device_request",
            json!({"inform_with": "+380671234567"}),
            ".inform_with: the id of an authentication method is required",
        ),
        (
            "condition",
            json!({"subject": world.link("patient", "another")}),
            ".subject: is another patient than patient_id",
        ),
        ("composition", json!({"type": {"text": "Водії"}}), ".type: a code or a concept is required"),
        ("configuration", json!({"value": {"min": 31}}), ".value: min is above max"),
    ];
    assert_each_is_refused(&world, &rows);
}

#[test]
fn the_manuals_allowed_words_load_and_no_others() {
    let (install, manual, sandbox) = (Install::new(&[]), page("import"), medevents_demo::entries());
    install.import(&sandbox);
    let table = manual.split_once("| Kind | Field | Words |\n|---|---|---|\n").unwrap().1.split("\n\n").next().unwrap();
    let (mut allowed, mut refused) = (Vec::new(), Vec::new());
    for row in table.lines() {
        let [_, kinds, field, words, _] = Vec::from_iter(row.split('|'))[..] else { panic!("{row}") };
        let bare = |cell: &str| cell.trim_matches([' ', '`']).to_owned();
        for kind in kinds.split(',').map(bare) {
            let record = || json!({"kind": kind, "patient_id": uuid::Uuid::nil(), "data": {}});
            let with = |word: String| {
                let mut entry = sandbox.iter().find(|entry| entry["kind"] == kind).cloned().unwrap_or_else(record);
                if field.contains("_reason") {
                    entry["data"]["dracs_death_verification_status"] = json!("VERIFIED");
                }
                if word == "PERCENTAGE" {
                    entry["data"]["reimbursement"]["percentage_discount"] = json!(90);
                }
                entry["data"]["id"] = json!(uuid::Uuid::new_v4());
                *bare(field).split('.').fold(&mut entry["data"], |outer, name| &mut outer[name]) = json!(word);
                entry
            };
            allowed.extend(words.split(',').map(|word| with(bare(word))));
            refused.push(with("something_else".to_owned()));
        }
    }
    warnings_of(install.run(&["import", "-"], &lines(&allowed)));
    for entries in refused.chunks(20) {
        let told = problems(&install, entries);
        assert_eq!(
            told.iter().filter(|it| it.contains(r#""something_else" is unknown"#)).count(),
            entries.len(),
            "{told:#?}"
        );
    }
}
