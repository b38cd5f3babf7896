//! Import files as people save them, and what is said of bad ones.

use super::{clinic, lines, stored_name};
use crate::{
    integration::{assert_fails_with, saved_forms},
    support::*,
};

const NAME: &str = "Клініка \"Світанок\"";

#[track_caller]
fn assert_loads(form: &str, entries: &[Value; 2], file: &[u8]) {
    let app = App::shared();
    assert!(printed(app.run(&["import", "-"], file)).contains("imported 2 entries"), "{form}");
    assert_eq!(entries.each_ref().map(|entry| stored_name(&app, entry).unwrap()), [NAME, NAME], "{form}");
}

#[test]
fn every_encoding_and_line_end_gives_the_same_entries() {
    for index in 0..saved_forms("").len() {
        let entries = [clinic(NAME), clinic(NAME)];
        let (form, file) = saved_forms(str::from_utf8(&lines(&entries)).unwrap()).swap_remove(index);
        assert_loads(form, &entries, &file);
    }
}

#[test]
fn the_summary_names_an_encoding_that_is_not_unicode() {
    for (form, file) in saved_forms(&clinic(NAME).to_string()) {
        let ending = match form {
            "Windows-1251" => ", read as windows-1251",
            "KOI8-U" => ", read as KOI8-U",
            _ => "",
        };
        let report = printed(App::shared().run(&["import", "--dry-run", "-"], &file));
        assert_eq!(report, format!("standard input: would import 1 entry{ending}\n  legal_entity: 1\n"));
    }
}

#[test]
fn every_layout_gives_the_same_entries() {
    let layouts: [fn(&[Value; 2]) -> String; 5] = [
        |entries| json!(entries).to_string(),
        |entries| format!("{:#}", json!(entries)),
        |[one, two]| format!("{one:#}\n{two:#}"),
        |[one, two]| format!("\u{feff}{one}\n\u{feff}{two}\n"),
        |[one, two]| {
            format!(
                "{}\n{}",
                one.to_string().replace("legal_entity", "LEGAL_ENTITY"),
                two.to_string().replace("legal_entity", "Legal_Entity")
            )
        },
    ];
    for layout in layouts {
        let entries = [clinic(NAME), clinic(NAME)];
        let file = layout(&entries);
        assert_loads(&file, &entries, file.as_bytes());
    }
}

#[test]
fn ids_and_tokens_are_found_however_the_file_spells_them() {
    let mut world = World::new();
    let upper = |name| world.id(name).to_string().to_uppercase();
    let (token, episode) = (
        json!({"value": format!(" {} ", world.id("doctor token")), "user_id": upper("doctor user"), "client_id": upper("clinic")}),
        json!({"patient_id": upper("patient"), "data": {"id": upper("episode")}}),
    );
    world.edit("doctor token", token);
    world.edit_entry("episode", episode);
    assert_eq!(world.doctor().read("episodes", "episode")["name"], "Діабет");
}

#[test]
fn padding_and_a_needless_fraction_are_dropped_from_a_registry_entry() {
    let mut world = World::new();
    world.add("device_definition", "device", json!({"classification_type": " 40000\u{a0}", "packaging_count": 50.0, "packaging_unit": "piece", "is_active": false}));
    world.import();
    let stored = &world.app.sql(&format!("select data from registry where key = '{}'", world.id("device")))[0]["data"];
    assert_eq!((&stored["classification_type"], &stored["packaging_count"]), (&json!("40000"), &json!(50)));
}

#[test]
fn one_run_names_the_line_field_and_cause_of_each_error() {
    let id = uuid::Uuid::new_v4();
    let entry =
        |kind, data| json!({"kind": kind, "patient_id": id, "data": patched(json!({"id": id}), data)}).to_string();
    let token = json!({"value": "Bearer x", "user_id": id, "client_id": id, "scope": "", "expires_at": "2030-01-01"});
    let bad = [
        (entry("persons", json!({})), "kind: \"persons\" is unknown"),
        (entry("person", json!({})), "data: missing field `status`"),
        (
            entry("person", json!({"status": "active", "birth_date": "01/02/1980"})),
            "data.birth_date: expected an existing ISO 8601 date",
        ),
        (entry("person", json!({"status": "active", "preperson": "false"})), "data.preperson: invalid type: string"),
        (entry("encounter", json!({"status": "entered_in_error "})), "data.status: has spaces around it"),
        (entry("dictionary", json!({"name": " ", "values": {}})), "data.name: is empty"),
        (entry("party", json!({"tax_id": 12345})), "data.tax_id: invalid type: number"),
        (
            entry("authentication_method", json!({"person_id": id, "type": "OTP"})),
            "data.phone_number: an OTP method needs one",
        ),
        (entry("token", token), "data.value: a token holds only ASCII signs, and no spaces"),
        (
            entry(
                "configuration",
                json!({"name": "COMPOSITION_MARK_IN_ERROR_TERM", "for": {"type": "DRIVERS"}, "value": {"max": "30"}}),
            ),
            "data.value.max: invalid type",
        ),
        (
            entry("encounter", json!({"episode": {"identifier": {"value": "7"}}})),
            "data.episode.identifier.value: string does not match",
        ),
        (
            json!({"kind": "condition", "data": {"id": id}}).to_string(),
            "patient_id: required property patient_id was not present",
        ),
        (
            entry("encounter", json!({"status": "entered_in_eror"})),
            "data.status: \"entered_in_eror\" is unknown; did you mean \"entered_in_error\"?",
        ),
        (
            entry("activity", json!({"detail": {"quantity": {"value": ""}}})),
            "data.detail.quantity.value: type mismatch. Expected Number but got String",
        ),
        (entry("service_request", json!({"expiration_date": ""})), "data.expiration_date: expected \"\" to be a valid"),
        (entry("device_request", json!({"status": []})), "data.status: type mismatch. Expected String but got Array"),
        (r#"{"kind": "user", "kind": "party"}"#.to_owned(), "not valid JSON: the key \"kind\" is repeated"),
        (r#"{"kind": 'user'}"#.to_owned(), "not valid JSON: expected value (column 10)"),
    ];
    let file: String = bad.iter().map(|(line, _)| format!("\n{line}\n")).collect();
    let output = App::shared().run(&["import", "-"], file.as_bytes());
    for (index, (_, cause)) in bad.iter().enumerate() {
        assert_fails_with(output.clone(), &format!("\n  line {}: {cause}", 2 * index + 2));
    }
}

#[test]
fn a_file_that_cannot_be_read_for_certain_is_refused_with_its_cause() {
    let named =
        |name: &[u8]| [br#"{"kind": "dictionary", "data": {"name": "x", "values": {"a": ""#, name, b"\"}}}\n"].concat();
    for (file, cause) in [
        (
            [named("Тест".repeat(20_000).as_bytes()), named(b"\xd2\xe5\xf1\xf2")].concat(),
            "line 2: the file began as UTF-8, and this is not",
        ),
        (
            named(b"x").iter().flat_map(|byte| [*byte, 0]).collect(),
            "line 1: the text has zero bytes; if it is UTF-16, save it with a byte order mark, or as UTF-8",
        ),
        (
            b"PK\x03\x04\x14\0\x06\0\x08\0\0\0[Content_Types].xml".to_vec(),
            r#"the file is a spreadsheet; give JSON instead, with one {"kind": …, "data": …} on a line for each row"#,
        ),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1".to_vec(), "the file is a spreadsheet"),
        (b"PK\x03\x04\x14\0\0\0\x08\0staff.ndjson".to_vec(), "the file is compressed; unpack it first"),
        (named(b"cut")[..40].to_vec(), "line 1: the file ends inside this entry"),
        (b"kind;id\nuser;1\n".to_vec(), "line 1: expected an object"),
        (b"\x1f\x8b\x08\0".to_vec(), "the file is compressed"),
    ] {
        assert_fails_with(App::shared().run(&["import", "-"], &file), cause);
    }
}
