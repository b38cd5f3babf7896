//! Lines whose key is taken: by an earlier line, by another patient's record, or by what a MIS made here.

use reqwest::Method;

use super::{clinic, entry, lines, problems, stored_name, warnings_of};
use crate::{fixtures::new_order::Case, support::*};

const REPEATED: &str = "is on an earlier line too, with other content; give each entry once, and whole";

/// The two lines side by side, and so far apart that they are written in different batches.
fn near_and_far(first: &Value, second: &Value) -> [Vec<Value>; 2] {
    [0, 1500].map(|between| {
        let fillers = (0..between).map(|_| clinic("filler"));
        [first.clone()].into_iter().chain(fillers).chain([second.clone()]).collect()
    })
}

#[test]
fn one_key_with_two_contents_is_refused() {
    let world = World::new();
    world.import();
    let by_id = format!("data.id: {}", world.id("new"));
    for (kind, changes, key) in [
        ("forbidden_group", json!({"codes": icd10("B21")["coding"]}), &*by_id),
        ("condition", json!({"code": icd10("B21")}), &by_id),
        ("approval", json!({"access_level": "write"}), &by_id),
        ("token", json!({"scope": "episode:read"}), "data.value: this token"),
        ("dictionary", json!({"name": "DEVICE_UNIT"}), r#"data.name: "DEVICE_UNIT""#),
        (
            "configuration",
            json!({"for": {"type": "drivers"}, "value": {"max": 9}}),
            r#"data.name: "COMPOSITION_MARK_IN_ERROR_TERM""#,
        ),
    ] {
        for file in near_and_far(&entry(&world, kind, json!({})), &entry(&world, kind, changes)) {
            assert_eq!(problems(&world.app, &file), [format!("line {}: {key} {REPEATED}", file.len())]);
        }
    }
}

#[test]
fn an_identical_repeat_is_harmless_and_a_later_file_replaces() {
    let (world, first) = (World::new(), clinic("first"));
    world.import();
    for repeated in [first.clone(), entry(&world, "condition", json!({})), entry(&world, "approval", json!({}))] {
        for file in near_and_far(&repeated, &repeated) {
            assert_eq!(warnings_of(world.app.run(&["import", "-"], &lines(&file))), [""; 0]);
        }
    }
    world.app.import(&[patched(first.clone(), json!({"data": {"name": "later"}}))]);
    assert_eq!(stored_name(&world.app, &first).unwrap(), "later");
}

#[test]
fn a_record_moves_to_another_patient_only_if_its_line_says_from_whom() {
    let mut world = World::new();
    world.add_person("other patient");
    world.import();
    let own = entry(&world, "condition", json!({}));
    let moved = patched(own.clone(), json!({"patient_id": world.id("other patient")}));
    let from = |name| patched(moved.clone(), json!({"previous_patient_id": world.id(name)}));
    for file in near_and_far(&own, &from("patient")) {
        let problem =
            format!("line {}: patient_id: an earlier line gives {} to another patient", file.len(), world.id("new"));
        assert_eq!(problems(&world.app, &file), [problem]);
    }

    world.app.import(&[own]);
    let problem = "line 1: patient_id: this record is another patient's; to move it, name them in previous_patient_id";
    for line in [moved.clone(), from("nobody")] {
        assert_eq!(problems(&world.app, &[line]), [problem]);
    }
    let is_with = |patient| {
        let hash = hex::encode(world.app.services.keys.patient(world.id(patient)).hash);
        world.app.count(&format!("records where id = '{}' and patient = '\\x{hash}'", world.id("new"))) == 1
    };
    assert!(is_with("patient"));
    for _ in 0..2 {
        world.app.import(&[from("patient")]);
        assert!(is_with("other patient"));
    }
}

#[test]
fn of_a_request_that_was_signed_here_only_what_happens_elsewhere_is_changed() {
    let case = Case::new();
    let (signed, world) = (timeless(case.create()["data"].take()), &case.world);
    let bare = entry(world, "device_request", json!({"id": world.id("request"), "status": "completed"}));
    let other =
        json!({"data": {"code": concept("device_definition_classification_type", "30221"), "quantity": {"value": 1}}});
    let warning = "line 1: data: a MIS signed this request here, so only its status and remaining_quantity are taken";
    for (line, warnings) in [(bare.clone(), vec![]), (patched(bare.clone(), other), vec![warning])] {
        assert_eq!(warnings_of(world.app.run(&["import", "-"], &lines(&[line]))), warnings);
        let shown = timeless(world.doctor().read("device_requests", "request"));
        assert_eq!(shown, patched(signed.clone(), json!({"status": "completed"})));
    }
    assert_eq!(world.doctor().get("device_requests?status=completed").data(200)[0]["id"], signed["id"]);

    let moved = patched(bare, json!({"patient_id": world.id("another"), "previous_patient_id": world.id("patient")}));
    let problem = "line 1: patient_id: a MIS made this record here for another patient, and it cannot be moved";
    assert_eq!(problems(&world.app, &[moved]), [problem]);
}

#[test]
fn an_approval_that_was_asked_for_here_can_be_ended_and_not_verified_or_widened() {
    let world = World::new();
    let resources = json!([world.link("episode_of_care", "episode")]);
    let asked =
        json!({"granted_to": world.link("employee", "stranger"), "access_level": "read", "resources": resources});
    let id = world.user("stranger").submit(Method::POST, "approvals", &asked).assert_processed()["response_data"]["id"]
        .take();
    let line = |expires_at| {
        let granted = json!({"granted_to": asked["granted_to"], "granted_resources": resources});
        lines(&[entry(&world, "approval", patched(granted, json!({"id": id, "expires_at": expires_at})))])
    };
    let status = || world.user("stranger").get(&format!("episodes/{}", world.id("episode"))).status;
    let warning = "line 1: data: a MIS asked for this approval here, so the line can only end it";
    assert_eq!(warnings_of(world.app.run(&["import", "-"], &line(days(9)))), [warning]);
    assert_eq!(status(), 403);

    world
        .app
        .sql(&format!("update approvals set verified_at = now() where id = '{}' returning id", id.as_str().unwrap()));
    assert_eq!(status(), 200);
    warnings_of(world.app.run(&["import", "-"], &line(seconds(-1))));
    assert_eq!(status(), 403);
}
