//! The probes of the routes about care plans, dispenses and new compositions. Here a clinic may dispense.
//!
//! Three answers do depend on a hidden record, because otherwise care would go wrong: a plan or an activity cannot end while
//! something in it is under way, a request is dispensed only while its plan goes on and by one pharmacy at a time, and a
//! request's own number finds it. So only the hidden record itself is ended, and otherwise a spare one.

use super::{
    chart::GROUPS,
    probes::{Probe, Prober, Route},
};
use crate::{fixtures::care::*, support::*};

/// They have the names that [`World::request_of`] knows.
pub fn add_spares(world: &mut World) {
    let made_by = |world: &World, step, changes| patched(world.request_of(step, &|_, _| Value::Null).2, changes);
    let clinic = world.link("legal_entity", "clinic");
    world.add("division", "counter", json!({"legal_entity_id": world.id("clinic"), "status": "ACTIVE"}));
    world.add("rule_engine_rule", "rule", json!({"name": "Правило", "code": {"system": "s", "code": "c"}}));
    let subject = json!({"type": "ADOPTION", "category": "DRIVERS_GROUP1"});
    world.add(
        "configuration",
        "terms",
        json!({"name": "COMPOSITION_SECTION_COUNT_LIMIT", "for": subject, "value": 100}),
    );
    world.add_record(
        "care_plan",
        "plan",
        made_by(world, CREATE_PLAN, json!({"status": "active", "managing_organization": clinic})),
    );
    for plan in ["plan to cancel", "plan to complete"] {
        world.copy("plan", plan, json!({}));
    }
    for plan in ["care_plan", "plan", "plan to cancel", "plan to complete"] {
        world.grant("doctor", "write", world.link("care_plan", plan));
        world.copy("approval", &format!("on {plan}"), json!({}));
    }
    for (name, plan, status) in [
        ("activity to cancel", "plan", "scheduled"),
        ("activity to complete", "plan", "in_progress"),
        ("done", "plan to complete", "completed"),
    ] {
        world.add_record(
            "activity",
            name,
            json!({"care_plan": world.link("care_plan", plan), "detail": {"status": status}}),
        );
    }
    let request = json!({"based_on": null, "requester_legal_entity": clinic, "requisition": world.requisition(), "occurrence_period": null});
    world.add_record("device_request", "request", made_by(world, ORDER, request));
    world.copy("request", "request being dispensed", json!({"requisition": null}));
    let begun =
        json!({"performer_legal_entity": clinic, "based_on": world.link("device_request", "request being dispensed")});
    world.add_record("device_dispense", "dispense", made_by(world, CREATE_DISPENSE, begun));
    for name in ["dispense to stop", "dispense to mark"] {
        world.copy("dispense", name, json!({}));
    }
}

/// `None` for another route.
pub fn probes(prober: &Prober, route: &Route) -> Option<Vec<Probe>> {
    let Prober { world, user, target } = *prober;
    let (secret, me, id) =
        (prober.link_to_target(), world.link("employee", user), |name: &str| world.id(name).to_string());
    let new = |what: &str| world.id(&format!("{what} by {user}"));
    // The step, with each pair's first record replaced by its second, and with these changes.
    let take = |step, replaced: &[(&str, &str)], changes| {
        let other =
            |name: &'_ str| replaced.iter().find(|(own, _)| *own == name).map_or(name, |(_, other)| other).to_owned();
        let (method, path, content) = world.request_of(step, &|_, name| world.data(&other(name)));
        let content = patched(content, changes);
        let path = replaced.iter().fold(path, |path, (own, other)| path.replace(&id(own), &id(other)));
        Probe { method, path, body: if is_signed(step) { world.user(user).sign(&content) } else { content } }
    };
    let or_spare = |name, spare| if target == name { name } else { spare };
    let get = |path: String| Probe { method: route.method.clone(), path, body: Value::Null };
    let planned = |plan: &str, reasons: &[&Value]| {
        let detail = json!({"product_reference": null, "product_codeable_concept": world.device_code(), "reason_reference": reasons});
        json!({"author": me, "care_plan": world.link("care_plan", plan), "detail": detail})
    };
    let end_activity = |step, spare| match target {
        "care_plan" | "activity" => vec![take(step, &[("plan", "care_plan")], json!({}))],
        _ => vec![take(step, &[("activity", spare)], json!({}))],
    };
    let of_request = |name: &str| {
        json!({"id": new(name), "performer": me, "based_on": world.link("device_request", name), "details": [{
            "device": world.link("device_definition", "definition"), "quantity": pieces(100), "sell_price": 1, "discount_amount": 0,
        }]})
    };
    Some(match route.operation.as_str() {
        "care_plan_create" => {
            let guess = json!({"addresses": [{"coding": world.data(GROUPS[0])["codes"]}]});
            let ways = [json!({}), guess, json!({"supporting_info": [secret]}), json!({"part_of": secret})];
            let own = |(index, way)| {
                take(CREATE_PLAN, &[], patched(way, json!({"id": new(&format!("plan {index}")), "author": me})))
            };
            ways.into_iter().enumerate().map(own).collect()
        }
        "care_plan_cancel" => vec![take(CANCEL_PLAN, &[("plan", or_spare("care_plan", "plan to cancel"))], json!({}))],
        "care_plan_complete" => {
            vec![take(COMPLETE_PLAN, &[("plan", or_spare("care_plan", "plan to complete"))], json!({}))]
        }
        "activity_prequalify" => [("care_plan", &[][..]), ("plan", &[&secret])]
            .map(|(plan, reasons)| {
                take(PREQUALIFY_ACTIVITY, &[("plan", plan)], json!({"activity": planned(plan, reasons)}))
            })
            .into(),
        "activity_create" => {
            let own = |(index, (plan, reasons))| {
                let id = new(&format!("activity {index}"));
                take(CREATE_ACTIVITY, &[("plan", plan)], patched(planned(plan, reasons), json!({"id": id})))
            };
            [("care_plan", &[][..]), ("plan", &[&secret]), ("plan", &[])].into_iter().enumerate().map(own).collect()
        }
        "activity_cancel" => end_activity(CANCEL_ACTIVITY, "activity to cancel"),
        "activity_complete" => end_activity(COMPLETE_ACTIVITY, "activity to complete"),
        "device_request_find" => [world.requisition(), "0000".into()]
            .map(|number| get(format!("{}?requisition={number}", route.path)))
            .into(),
        "device_request_qualify" => {
            ["device_request", "request"].map(|name| take(QUALIFY, &[("request", name)], json!({}))).into()
        }
        "device_dispense_create" => {
            ["device_request", "request"].map(|name| take(CREATE_DISPENSE, &[], of_request(name))).into()
        }
        "device_dispense_complete" => {
            vec![take(COMPLETE_DISPENSE, &[("dispense", or_spare("device_dispense", "dispense"))], json!({}))]
        }
        "device_dispense_stop" => {
            vec![take(STOP_DISPENSE, &[("dispense", or_spare("device_dispense", "dispense to stop"))], json!({}))]
        }
        "device_dispense_mark_in_error" => {
            vec![take(MARK_DISPENSE, &[("dispense", or_spare("device_dispense", "dispense to mark"))], json!({}))]
        }
        "composition_submit" => {
            let naming = json!({"section": [patched(world.section(), json!({"entry": [secret]}))]});
            let ways = [json!({}), naming, json!({"relates_to": [{"type": "replaces", "resource_reference": secret}]})];
            let title = |index| world.requisition().replace("OPTX", &format!("{index:02}{:02}", user.len()));
            let own = |(index, way)| {
                take(SUBMIT_COMPOSITION, &[], patched(way, json!({"id": new(&title(index)), "title": title(index)})))
            };
            ways.into_iter().enumerate().map(own).collect()
        }
        "composition_resend" | "composition_resend_by_post" => {
            vec![Probe { method: route.method.clone(), ..take(RESEND_COMPOSITION, &[], json!({})) }]
        }
        "composition_title" | "composition_title_by_get" => {
            vec![get("composition_title?composition_type=DRIVERS".into())]
        }
        "composition_print_form" => {
            vec![get(format!("compositions/{}/print_form?form_type=INFO_CERTIFICATE", id("composition")))]
        }
        "rule_engine_rule_get" => vec![get(format!("/api/rule_engine_rules/{}", id("rule")))],
        _ => return None,
    })
}
