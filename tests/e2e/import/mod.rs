//! What `medevents import` stores.

mod answers;
mod endings;
mod files;
mod refusals;
mod repeats;
mod stored;
mod subcodes;
mod warnings;

use std::{collections::BTreeSet, process::Output};

use medevents_medical::records::kind;

use crate::{
    fixtures::marked_order::Case,
    integration::{assert_fails_with, code_blocks, page},
    support::*,
};

fn lines(entries: &[Value]) -> Vec<u8> {
    entries.iter().map(|entry| format!("{entry}\n")).collect::<String>().into_bytes()
}

fn clinic(name: &str) -> Value {
    let id = uuid::Uuid::new_v4();
    json!({"kind": "legal_entity", "data": {"id": id, "name": name, "type": "PRIMARY_CARE", "status": "ACTIVE", "nhs_verified": true}})
}

fn stored_name(install: &Install, clinic: &Value) -> Option<String> {
    let rows =
        install.sql(&format!("select data from registry where key = '{}'", clinic["data"]["id"].as_str().unwrap()));
    rows.first().map(|row| row["data"]["name"].as_str().unwrap().to_owned())
}

/// An entry that loads with no warning, with `changes` laid over it.
fn entry(world: &World, kind: &str, changes: Value) -> Value {
    let owner = world.link("legal_entity", "clinic");
    let data = match kind {
        "legal_entity" => world.data("clinic"),
        "party" => world.data("doctor party"),
        "user" => world.data("doctor user"),
        "employee" => world.data("doctor"),
        "token" => world.data("doctor token"),
        "person" => world.data("patient"),
        "authentication_method" => world.data("method"),
        "episode_of_care" => world.data("episode"),
        "encounter" => world.data("encounter"),
        "condition" => world.data("condition"),
        "medical_program" => json!({"name": "Програма", "type": "DEVICE"}),
        "device_definition" => json!({"classification_type": "30221", "packaging_count": 1, "packaging_unit": "piece"}),
        "forbidden_group" => json!({"short_name": "ВІЛ", "sms_url": "example.org", "codes": icd10("B20")["coding"]}),
        "dictionary" => json!({"name": "device_unit", "values": {"piece": "шт"}}),
        "configuration" => {
            json!({"name": "COMPOSITION_MARK_IN_ERROR_TERM", "for": {"type": "DRIVERS"}, "value": {"max": 30}})
        }
        "care_plan" => json!({"status": "active", "managing_organization": owner}),
        "composition" => json!({"status": "FINAL", "custodian": owner}),
        "device_request" => json!({"status": "active", "requester_legal_entity": owner}),
        "approval" => {
            json!({"granted_to": world.link("employee", "doctor"), "access_level": "read", "is_verified": true, "expires_at": days(1)})
        }
        _ => panic!("no example of {kind}"),
    };
    let data = patched(patched(data, json!({"id": world.id("new")})), changes);
    json!({"kind": kind, "patient_id": world.id("patient"), "data": data})
}

/// What an import that succeeds says beside its report.
#[track_caller]
fn warnings_of(output: Output) -> Vec<String> {
    let said = String::from_utf8(output.stderr.clone()).unwrap();
    printed(output);
    said.lines().map(|line| line.strip_prefix("warning: standard input: ").unwrap().to_owned()).collect()
}

/// The problems for which a file is refused.
#[track_caller]
fn problems(install: &Install, entries: &[Value]) -> Vec<String> {
    let output = install.run(&["import", "-"], &lines(entries));
    let said = String::from_utf8(output.stderr.clone()).unwrap();
    assert_fails_with(output, "nothing was imported:\n");
    said.lines().skip(1).map(|line| line.trim().to_owned()).collect()
}

#[test]
fn every_registry_kind_in_the_manual_loads_and_a_second_run_changes_nothing() {
    let install = Install::new(&[]);
    let file = lines(&medevents_demo::entries());
    let report = printed(install.run(&["import", "-"], &file));
    assert!(
        report.starts_with(&format!("standard input: imported {} entries\n", medevents_demo::entries().len())),
        "{report}"
    );

    let manual = page("import");
    let table = manual.split_once("| `kind` | `data` |").unwrap().1.split("\n\n").next().unwrap();
    let documented: BTreeSet<_> = table.lines().filter_map(|row| row.split('`').nth(1)).collect();
    let stored = install.sql("select kind from registry union select kind from personal_entries");
    assert_eq!(stored.iter().map(|row| row["kind"].as_str().unwrap()).collect::<BTreeSet<_>>(), documented);
    assert_eq!(documented.len(), 22);

    let everything = || {
        [
            "kind, key, parent, data from registry order by kind, key",
            "* from personal_entries order by key",
            "* from records order by kind, id",
        ]
        .map(|rows| install.sql(&format!("select {rows}")))
    };
    let before = everything();
    printed(install.run(&["import", "-"], &file));
    assert_eq!(everything(), before);
}

#[test]
fn the_manuals_example_loads() {
    let example = &code_blocks(&page("import"), "json")[0];
    let output = App::shared().run(&["import", "-"], example.as_bytes());
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    let report = printed(output);
    assert_eq!(report, "standard input: imported 3 entries\n  episode_of_care: 1\n  legal_entity: 1\n  person: 1\n");
}

#[test]
fn every_clinical_kind_is_shown_as_given_to_its_legal_entity_only() {
    let mut world = World::new();
    let clinic = world.link("legal_entity", "clinic");
    for kind in kind::ALL {
        let (field, owner) = match kind.name {
            "episode_of_care" | "care_plan" => ("managing_organization", clinic.clone()),
            "encounter" => ("episode", world.link("episode", "episode")),
            "activity" => ("care_plan", world.link("care_plan", "a care_plan")),
            "service_request" | "device_request" => ("requester_legal_entity", clinic.clone()),
            "composition" => ("custodian", clinic.clone()),
            _ => ("context", world.link("encounter", "encounter")),
        };
        let mut data =
            json!({field: owner, "subject": world.link("patient", "patient"), "unknown": ["<б>", 1.5, {"x": "' --"}]});
        if kind.name == "device_request" {
            data["status"] = json!("active");
        }
        world.add_record(kind.name, &format!("a {}", kind.name), data);
    }
    assert_eq!(kind::ALL.len(), 22);
    for kind in kind::ALL {
        let name = format!("a {}", kind.name);
        let outer =
            if kind.name == "activity" { format!("care_plans/{}/", world.id("a care_plan")) } else { String::new() };
        let path = format!("{outer}{}/{}", kind.plural, world.id(&name));
        assert_eq!(essence(world.doctor().get(&path).data(200)), world.data(&name));
        world.user("stranger").get(&path).assert_refused(403, "Access denied");
        assert!(page("import").contains(&format!("`{}`", kind.name)));
    }
}

#[test]
fn an_import_holds_for_the_next_request() {
    let mut world = World::new();
    let episode = format!("episodes/{}", world.id("episode"));
    assert_eq!(world.user("stranger").get(&episode).status, 403);
    world.grant("stranger", "read", world.link("episode_of_care", "episode"));
    world.edit("episode", json!({"name": "Нова назва"}));
    assert_eq!(world.user("stranger").get(&episode).data(200)["name"], "Нова назва");
    world.edit("stranger token", json!({"expires_at": days(-1)}));
    assert_eq!(world.user("stranger").get(&episode).status, 401);
}

#[test]
fn an_import_never_undoes_a_job() {
    let mut case = Case::new();
    case.submit().assert_processed();
    case.world.edit("request", json!({"status": "active", "note": "later"}));
    let shown = case.world.doctor().read("device_requests", "request");
    assert_eq!((&shown["status"], &shown["note"]), (&json!("entered_in_error"), &json!("later")));
}

#[test]
fn one_bad_line_after_several_batches_stores_nothing() {
    let app = App::shared();
    let entries: Vec<_> = (0..2500).map(|_| clinic("good")).chain([json!({"kind": "user", "data": {}})]).collect();
    assert_fails_with(
        app.run(&["import", "-"], &lines(&entries)),
        "nothing was imported:\n  line 2501: data: missing field `id`",
    );
    assert_eq!(stored_name(&app, &entries[0]), None);
}

#[test]
fn a_dry_run_checks_everything_and_stores_nothing() {
    let (app, entry) = (App::shared(), clinic("dry"));
    let report = printed(app.run(&["import", "--dry-run", "-"], entry.to_string().as_bytes()));
    assert_eq!(report, "standard input: would import 1 entry\n  legal_entity: 1\n");
    assert_eq!(stored_name(&app, &entry), None);
    assert_fails_with(app.run(&["import", "--dry-run", "-"], b"{}"), "line 1: kind: a string is required");
}

#[test]
fn a_bad_file_keeps_the_earlier_ones_and_names_those_not_tried() {
    let (app, folder, entries) = (App::shared(), scratch("files"), [clinic("before"), clinic("after")]);
    let [before, absent, after] = ["before", "absent", "after"].map(|name| folder.join(name).display().to_string());
    std::fs::write(&before, entries[0].to_string()).unwrap();
    std::fs::write(&after, entries[1].to_string()).unwrap();
    let message = format!("cannot read {absent}: No such file or directory (os error 2)\nnot tried: {after}\n");
    assert_fails_with(app.run(&["import", &before, &absent, &after], b""), &message);
    assert_eq!(entries.map(|entry| stored_name(&app, &entry)), [Some("before".to_owned()), None]);
}
