//! The fields that a record shows though it has nothing in them.

use medevents_medical::records::kind;

use crate::{fixtures::marked_order::Case, support::*};

#[test]
fn a_record_has_the_fields_that_clients_read_without_looking_first() {
    let mut world = World::new();
    let in_encounter = json!({"status": "completed", "encounter": world.link("encounter", "encounter")});
    world.add_record("clinical_impression", "impression", in_encounter);
    world.edit("episode", json!({"period": {"start": days(-9)}, "status_history": [{"status": "active"}]}));
    let (null, none) = (Some(&Value::Null), Some(&json!([])));
    for (plural, name, pointer, expected) in [
        ("episodes", "episode", "/status_reason", null),
        ("episodes", "episode", "/period/end", null),
        ("episodes", "episode", "/status_history/0/status_reason", null),
        ("episodes", "episode", "/diagnoses_history/0/diagnoses/0/rank", null),
        ("clinical_impressions", "impression", "/problems", none),
        ("clinical_impressions", "impression", "/supporting_info", none),
        ("clinical_impressions", "impression", "/effective_period", null),
        ("conditions", "condition", "/evidences", none),
    ] {
        assert_eq!(world.doctor().read(plural, name).pointer(pointer), expected, "{plural} {pointer}");
        assert_eq!(world.doctor().get(plural).data(200)[0].pointer(pointer), expected, "{plural} {pointer}");
    }
}

#[test]
fn every_kind_has_some_and_strict_answers_have_none() {
    for (is_strict, app) in [(false, App::shared()), (true, App::without_worker(&[("STRICT_RESPONSES", "true")]))] {
        let mut world = World::on(app);
        world.declare("doctor");
        for of in kind::ALL.iter().filter(|of| **of != kind::ACTIVITY) {
            world.add_record(of.name, of.plural, json!({"status": usual_status(of.name)}));
            let shown = world.doctor().read(of.plural, of.plural);
            assert_eq!(without_empty(shown.clone()) == shown, is_strict, "{shown}");
        }
    }
}

#[test]
fn a_signed_copy_matches_with_them_and_without() {
    for tidy in [without_empty, |shown| shown] {
        let case = Case::new();
        let shown = case.world.doctor().read("device_requests", "request");
        assert_eq!((shown.get("program"), &shown["based_on"]), (Some(&Value::Null), &json!([])));
        let changes = json!({"status": "entered_in_error", "status_reason": case.content()["status_reason"]});
        case.submit_body(&case.world.doctor().sign(&patched(tidy(shown), changes))).assert_processed();
    }
}
