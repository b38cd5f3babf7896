//! `STRICT_RESPONSES`: answers without our additions to the official schemas.

use std::sync::{Arc, LazyLock};

use reqwest::Method;

use super::submission;
use crate::{fixtures::marked_order::Case, fixtures::new_order, support::*};

static STRICT: LazyLock<Arc<App>> = LazyLock::new(|| App::with(&[("STRICT_RESPONSES", "true")]));

/// What `ask` gives by default, and in strict mode.
fn both(ask: impl Fn(Arc<App>) -> Value) -> [Vec<String>; 2] {
    [App::shared(), STRICT.clone()].map(|app| {
        let mut fields: Vec<_> = ask(app).as_object().unwrap().keys().cloned().collect();
        fields.sort();
        fields
    })
}

fn ended(case: &Case, body: &Value) -> Value {
    let link = Answer::to(submission(case, body)).data(202)["links"][0]["href"].clone();
    let job = || case.world.doctor().get(link.as_str().unwrap()).body["data"].clone();
    eventually("the job to end", || Some(job()).filter(|job| job["status"] != "pending"))
}

#[test]
fn an_error_has_no_reason_and_no_paths() {
    let at_once = both(|app| {
        let case = Case::on(app);
        Answer::to(case.world.doctor().request(Method::PATCH, &case.path()).body("{")).error().clone()
    });
    assert_eq!(at_once, [vec!["invalid", "message", "reason", "type"], vec!["invalid", "message", "type"]]);
    let unsigned = both(|app| ended(&Case::on(app), &json!({"signed_data": "AAAA"}))["error"].clone());
    assert_eq!(unsigned.map(|fields| fields.contains(&"reason".to_owned())), [true, false]);
    let differing = both(|app| {
        let case = Case::on(app);
        let body = case.world.doctor().sign(&patched(case.content(), json!({"intent": "plan"})));
        ended(&case, &body)["error"].clone()
    });
    assert_eq!(differing, [vec!["invalid", "message", "paths", "type"], vec!["invalid", "message", "type"]]);
}

#[test]
fn only_an_empty_urgent_is_left_out() {
    let read = |has_method: bool| {
        both(|app| {
            let mut world = Case::on(app).world;
            world.edit("method", json!({"is_active": has_method}));
            world.doctor().get(&format!("device_requests/{}", world.id("request"))).body
        })
    };
    assert_eq!(read(false), [vec!["data", "meta", "urgent"], vec!["data", "meta"]]);
    assert_eq!(read(true), [["data", "meta", "urgent"]; 2]);
}

#[test]
fn only_a_null_rejection_reason_is_left_out() {
    let verdict = |place: usize| {
        both(|app| {
            let mut case = new_order::Case::on(app);
            case.under_program().prequalify(&["unknown", "program"]).data(200)[place].clone()
        })
    };
    let all = vec!["program_id", "program_name", "rejection_reason", "status"];
    assert_eq!(verdict(0), [all.clone(), all.clone()]);
    assert_eq!(verdict(1), [all, vec!["program_id", "program_name", "status"]]);
}

#[test]
fn times_are_left_out_only_where_the_official_shape_has_none() {
    let fields = |kind: &'static str, path: &'static str| {
        both(|app| {
            let mut world = World::on(app);
            let clinic = world.link("legal_entity", "clinic");
            let owner = if kind == "composition" { "custodian" } else { "managing_organization" };
            world.add_record(kind, "record", json!({owner: clinic}));
            let shown = world.doctor().get(&path.replace("{id}", &world.id("record").to_string())).data(200);
            without_empty(patched(shown.get(0).unwrap_or(&shown).clone(), json!({owner: null})))
        })
    };
    let with_times = vec!["id", "inserted_at", "updated_at"];
    for (kind, path) in [
        ("composition", "compositions/{id}"),
        ("composition", "compositions/search"),
        ("care_plan", "care_plans"),
        ("medication_administration", "medication_administrations"),
    ] {
        assert_eq!(fields(kind, path), [with_times.clone(), vec!["id"]], "{path}");
    }
    assert_eq!(fields("care_plan", "care_plans/{id}"), [with_times.clone(), with_times]);
}

#[test]
fn a_program_has_only_the_official_settings() {
    let settings = both(|app| {
        let mut world = World::on(app);
        world.add("medical_program", "program", json!({"name": "Вироби", "type": "DEVICE"}));
        world.doctor().get(&format!("/api/medical_programs/{}", world.id("program"))).data(200)["medical_program_settings"].take()
    });
    let has = |name: &str| settings.each_ref().map(|fields| fields.contains(&name.to_owned()));
    assert_eq!([has("care_plan_required"), has("skip_treatment_period")], [[true, true], [true, false]]);
}
