//! Reads inside an episode, a care plan and a composition, and a record's context.

use super::{add_far_visit, add_member, notes};
use crate::support::*;

const DENIED: &str = "Access denied";

fn within(world: &World, outer: &str, name: &str, rest: &str) -> String {
    format!("{outer}/{}/{rest}", world.id(name))
}

#[test]
fn an_episode_lists_and_shows_only_its_own_records() {
    let mut world = World::new();
    world.declare("doctor");
    add_far_visit(&mut world);
    world.edit("far encounter", json!({"note": "far encounter"}));
    for kind in ["encounter", "condition", "observation", "allergy_intolerance", "immunization", "service_request"] {
        let (near, far) = (kind.to_owned(), format!("far {kind}"));
        if kind != "encounter" {
            add_member(&mut world, kind, &near, json!({"status": usual_status(kind)}));
            let context = world.link("encounter", "far encounter");
            add_member(&mut world, kind, &far, json!({"status": usual_status(kind), "context": context}));
        }
        let get = |rest: String| world.doctor().get(&within(&world, "episodes", "far episode", &rest));
        assert_eq!(notes(get(format!("{kind}s"))), [&*far]);
        assert_eq!(
            get(format!("{kind}s/{}", world.id(&far))).data(200),
            world.doctor().read(&format!("{kind}s"), &far)
        );
        let title = kind[..1].to_uppercase() + &kind[1..].replace('_', " ");
        get(format!("{kind}s/{}", world.id(&near))).assert_refused(404, &format!("{title} not found"));
    }
}

#[test]
fn an_unknown_episode_or_plan_is_not_found() {
    let world = World::new();
    for (outer, rest, message) in [
        ("episodes", "conditions".to_owned(), "Episode not found"),
        ("episodes", format!("conditions/{}", world.id("condition")), "Episode not found"),
        ("episodes", "service_requests".to_owned(), "Episode or patient not found"),
        ("care_plans", "activities".to_owned(), "Care plan not found"),
        ("compositions", format!("conditions/{}", world.id("condition")), "Composition not found"),
    ] {
        world.doctor().get(&within(&world, outer, "nothing", &rest)).assert_refused(404, message);
    }
}

#[test]
fn a_stranger_does_not_learn_which_episode_a_record_is_in() {
    let mut world = World::new();
    add_far_visit(&mut world);
    for episode in ["episode", "far episode"] {
        let get = |rest: &str| world.user("stranger").get(&within(&world, "episodes", episode, rest));
        get(&format!("conditions/{}", world.id("condition"))).assert_refused(403, DENIED);
        assert_eq!(notes(get("conditions")), [""; 0]);
    }
}

#[test]
fn an_episodes_service_requests_are_the_active_ones_unless_a_status_is_given() {
    let mut world = World::new();
    for status in ["active", "completed"] {
        let clinic = world.link("legal_entity", "clinic");
        add_member(&mut world, "service_request", status, json!({"status": status, "requester_legal_entity": clinic}));
    }
    let listed = |rest| notes(world.doctor().get(&within(&world, "episodes", "episode", rest)));
    assert_eq!([listed("service_requests"), listed("service_requests?status=completed")], [["active"], ["completed"]]);
    assert_eq!(notes(world.doctor().get("service_requests")).len(), 2);
}

#[test]
fn a_plan_lists_only_its_own_activities() {
    let mut world = World::new();
    for plan in ["plan", "other plan"] {
        world.add_record("care_plan", plan, json!({"managing_organization": world.link("legal_entity", "clinic")}));
        world.add_record(
            "activity",
            &format!("of {plan}"),
            json!({"note": plan, "care_plan": world.link("care_plan", plan)}),
        );
    }
    assert_eq!(notes(world.doctor().get(&within(&world, "care_plans", "plan", "activities"))), ["plan"]);
}

#[test]
fn a_composition_shows_what_its_sections_name_to_someone_who_may_read_both() {
    let mut world = World::new();
    let secret = world.forbid("group");
    add_member(&mut world, "condition", "unnamed", json!({}));
    add_member(&mut world, "condition", "sensitive", json!({"code": secret}));
    let entries = [world.link("condition", "condition"), world.link("condition", "sensitive")];
    let composition = json!({"status": "FINAL", "custodian": world.link("legal_entity", "clinic"), "section": [{"section": [{"entry": entries}]}]});
    world.add_record("composition", "composition", composition);
    let get = |world: &World, user, name| {
        world.user(user).get(&within(world, "compositions", "composition", &format!("conditions/{}", world.id(name))))
    };
    assert_eq!(get(&world, "doctor", "condition").data(200), world.doctor().read("conditions", "condition"));
    get(&world, "doctor", "unnamed").assert_refused(404, "Condition not found");
    get(&world, "doctor", "sensitive").assert_refused(403, DENIED);

    world.grant("stranger", "read", world.link("episode_of_care", "episode"));
    for name in ["condition", "unnamed"] {
        get(&world, "stranger", name).assert_refused(403, DENIED);
    }
    world.grant("stranger", "read", world.link("composition", "composition"));
    assert_eq!(get(&world, "stranger", "condition").data(200)["id"], json!(world.id("condition")));
    get(&world, "stranger", "sensitive").assert_refused(403, DENIED);
}

#[test]
fn a_context_names_the_episode_and_what_the_record_came_from() {
    let mut world = World::new();
    add_far_visit(&mut world);
    let (report, far, plan) = (
        world.link("diagnostic_report", "report"),
        world.link("episode", "far episode"),
        world.link("care_plan", "plan"),
    );
    let clinic = world.link("legal_entity", "clinic");
    add_member(&mut world, "diagnostic_report", "report", json!({"origin_episode": far}));
    add_member(&mut world, "observation", "result", json!({"context": null, "diagnostic_report": report}));
    add_member(
        &mut world,
        "device_request",
        "request",
        json!({"status": "active", "based_on": [plan], "requester_legal_entity": clinic}),
    );
    add_member(&mut world, "device", "lone", json!({"context": null, "managing_organization": clinic}));
    let context = |plural, name| world.doctor().get(&within(&world, plural, name, "context")).data(200);
    let unnamed = |link: &Value| json!({"identifier": link["identifier"], "display_value": null});
    let episode = patched(world.link("episode", "episode"), json!({"display_value": "Діабет"}));

    assert_eq!(context("conditions", "condition"), json!({"episode": episode}));
    assert_eq!(context("encounters", "encounter"), json!({"episode": episode}));
    assert_eq!(context("observations", "result"), json!({"episode": episode, "diagnostic_report": unnamed(&report)}));
    // The far episode has a name, but not for this reader.
    assert_eq!(context("diagnostic_reports", "report"), json!({"episode": episode, "origin_episode": unnamed(&far)}));
    assert_eq!(context("device_requests", "request"), json!({"episode": episode, "care_plan": unnamed(&plan)}));
    assert_eq!(context("devices", "lone"), json!({}));
    world.user("stranger").get(&within(&world, "conditions", "condition", "context")).assert_refused(403, DENIED);
    world.doctor().get(&within(&world, "conditions", "nothing", "context")).assert_refused(404, "Condition not found");
}
