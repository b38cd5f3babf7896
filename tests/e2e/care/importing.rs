//! Imports and the operations on plans, dispenses and rules.

use super::*;

/// What the import says of a file with these entries, whether it takes it or not.
fn import(world: &World, entries: &[Value]) -> (bool, String) {
    world.import();
    let lines = String::from_iter(entries.iter().map(|entry| format!("{entry}\n")));
    let output = world.app.run(&["import", "-"], lines.as_bytes());
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn an_import_undoes_no_step_on_imported_records() {
    let mut world = Case::<COMPLETE_DISPENSE>::new().world;
    for (step, user) in [(COMPLETE_DISPENSE, "pharmacist"), (COMPLETE_ACTIVITY, "doctor"), (COMPLETE_PLAN, "doctor")] {
        world.take(step, user, json!({})).assert_processed();
        ["plan", "activity", "request", "dispense"]
            .iter()
            .for_each(|name| world.edit(name, json!({"note": format!("Після {step}")})));
    }
    assert_eq!(world.progress(), json!(["completed", "completed", 50]));
    let shown = [("device_requests", "request"), ("device_dispenses", "dispense")]
        .map(|(list, name)| world.doctor().read(list, name)["status"].take());
    assert_eq!(shown, ["completed"; 2]);
}

#[test]
fn an_export_of_what_was_made_here_is_taken_unless_it_has_a_status_of_its_own() {
    let world = beginning();
    world.plan_here();
    let exported = || {
        let entry = |kind, data| json!({"kind": kind, "patient_id": world.id("patient"), "data": data});
        [
            entry("care_plan", world.doctor().read("care_plans", "plan")),
            entry("activity", world.doctor().read(&world.activities(), "activity")),
        ]
    };
    world.begin_to_dispense();
    world.take(COMPLETE_DISPENSE, "pharmacist", json!({})).assert_processed();
    let under_way = exported();
    for step in [COMPLETE_ACTIVITY, COMPLETE_PLAN] {
        world.take(step, "doctor", json!({})).assert_processed();
    }
    for entries in [&under_way, &exported()] {
        let (is_taken, said) = import(&world, entries);
        assert!(is_taken && said.contains("the line is ignored"), "{said}");
    }
    let (is_taken, said) =
        import(&world, &[patched(under_way[1].clone(), json!({"data": {"detail": {"status": "cancelled"}}}))]);
    assert!(
        !is_taken
            && said.contains("data.detail.status: a MIS made this record here, and only a MIS can change its status"),
        "{said}"
    );
    assert_eq!(world.progress(), json!(["completed", "completed", 50]));
}

#[test]
fn what_would_make_a_rule_go_wrong_is_refused_with_its_cause() {
    let world = beginning();
    let entry = |kind, data| json!({"kind": kind, "data": data});
    let paying = |terms| entry("program_device", patched(world.data("participant"), json!({"reimbursement": terms})));
    let configured =
        |name, subject, value| entry("configuration", json!({"name": name, "for": subject, "value": value}));
    let role = json!({"id": world.id("role"), "employee_id": world.id("doctor"), "providing_condition": "OUTPATIENT", "status": "ACTIVE"});
    for (wrong, cause) in [
        (paying(json!({"type": "PERCENT"})), "data.reimbursement.type: \"PERCENT\" is unknown"),
        (
            paying(json!({"type": "percentage"})),
            "data.reimbursement.percentage_discount: a number from 0 to 100 is required",
        ),
        (paying(json!({"type": "PERCENTAGE", "percentage_discount": 101})), "a number from 0 to 100 is required"),
        (paying(json!({"reimbursement_amount": -1})), "data.reimbursement.reimbursement_amount: a number from 0"),
        (paying(json!({"reimbursement_amount": "120,50"})), "data.reimbursement.reimbursement_amount"),
        (
            entry(
                "program_device",
                patched(world.data("participant"), json!({"reimbursement": null, "reimbursement_amount": 5})),
            ),
            "data.reimbursement_amount: is not read",
        ),
        (
            entry("program_service", json!({"id": world.id("row"), "medical_program_id": world.id("program")})),
            "one of service_id and service_group_id",
        ),
        (
            entry("employee_role", patched(role, json!({"providing_condition": "AMBULATORY"}))),
            "data.providing_condition: \"AMBULATORY\" is unknown",
        ),
        (
            configured("CARE_PLAN_CONDITIONS_ALLOWED", json!({"type": "diabetics"}), json!([])),
            "is looked up by {category}",
        ),
        (configured("COMPOSITION_PERSON_GENDER", json!({"type": "DRIVERS"}), json!(["woman"])), "\"woman\" is unknown"),
        (configured("COMPOSITION_SECTION_COUNT_LIMIT", json!({"type": "DRIVERS"}), json!(0)), "data.value"),
    ] {
        let (is_taken, said) = import(&world, &[wrong]);
        assert!(!is_taken && said.contains(cause), "{cause}: {said}");
    }
}

#[test]
fn rule_engine_rules_are_shown_as_they_were_imported() {
    let mut world = World::on(App::without_worker(&[]));
    let listed = |world: &World, query: &str| world.doctor().get(&format!("/api/rule_engine_rules?{query}")).data(200);
    assert_eq!(listed(&world, ""), json!([]));
    let items = json!([{"number": "1", "value": {"==": [{"var": " a"}, null]}}]);
    let code = json!({"system": "eHealth/clinical_impression_patient_categories", "code": "insulin_1"});
    let short = json!({"id": world.id("rule"), "name": "Потребує інсуліну", "code": code});
    world.add("rule_engine_rule", "rule", patched(short.clone(), json!({"items": items})));
    world.copy("rule", "old rule", json!({"is_active": false}));
    for query in ["", "name=інсул", "code=insulin_1&system=eHealth/clinical_impression_patient_categories"] {
        assert_eq!(listed(&world, query), json!([short]), "{query}");
    }
    assert_eq!(
        (listed(&world, "code=insulin_2"), &listed(&world, "is_active=false")[0]["id"]),
        (json!([]), &json!(world.id("old rule")))
    );
    let get = |name| world.doctor().get(&format!("/api/rule_engine_rules/{}", world.id(name)));
    assert_eq!(get("rule").data(200), patched(short, json!({"is_active": true, "is_enabled": true, "items": items})));
    ["old rule", "nothing"].into_iter().for_each(|name| _ = get(name).assert_refused(404, "not found"));
}
