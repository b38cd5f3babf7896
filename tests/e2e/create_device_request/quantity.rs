//! What a care plan's activity has left, and who may use it up.

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng, rngs::StdRng, seq::IteratorRandom};

use super::{Case, pieces};
use crate::fixtures::new_order::*;

use crate::support::*;

impl Case {
    fn remaining(&self) -> Value {
        self.world.doctor().read(&format!("care_plans/{}/activities", self.world.id("plan")), "activity")["detail"]["remaining_quantity"]["value"].clone()
    }

    fn mark_in_error(&self, name: &str) {
        let doctor = self.world.doctor();
        let marks = json!({"status": "entered_in_error", "status_reason": concept("device_request_mark_in_error_reasons", "incorrect_patient")});
        let body = doctor.sign(&patched(doctor.read("device_requests", name), marks));
        doctor
            .submit(Method::PATCH, &format!("device_requests/{}/actions/mark_in_error", self.world.id(name)), &body)
            .assert_processed();
    }

    fn order(&mut self, name: &str, quantity: i64) -> Answer {
        self.set(json!({"id": self.world.id(name), "quantity": pieces(quantity)})).submit()
    }
}

#[test]
fn prequalify_tells_nothing_of_a_plan_that_the_user_may_not_order_under() {
    let mut case = Case::new();
    case.under_another_clinics_plan();
    for quantity in [100, 400] {
        case.set(json!({"quantity": pieces(quantity)})).prequalify(&["program"]).assert_refused(422, NO_PLAN);
    }
}

#[test]
fn only_a_sender_of_the_plans_own_clinic_is_told_what_remains() {
    let mut case = Case::new();
    assert_eq!(case.under_plan().order("request", 400).assert_entry("$.quantity.value").params(), &json!([350]));
    case.world.hire("colleague", "clinic", "RECEPTIONIST");
    let job = case.submit().job_url();
    assert_eq!(case.world.user("colleague").get(&job).assert_refused(422, TOO_MUCH).params(), &json!([]));
    case.under_another_clinics_plan().world.declare("doctor");
    assert_eq!(case.submit().assert_entry("$.quantity.value").params(), &json!([]));
}

#[test]
fn a_plans_clinic_reads_the_requests_based_on_it_and_no_others() {
    let mut case = Case::new();
    case.order("free", 10).assert_processed();
    case.with_approval_on("care_plan", "plan").order("planned", 10).assert_processed();
    let planner = case.world.user("stranger");
    assert_eq!(planner.get("device_requests").data(200), json!([planner.read("device_requests", "planned")]));
    planner.get(&format!("device_requests/{}", case.world.id("free"))).assert_refused(403, "Access denied");
}

#[test]
fn an_imported_request_holds_its_quantity_until_it_is_marked() {
    let mut case = Case::new();
    case.with_activity(json!({"quantity": pieces(100)})).import_request("imported", "active", json!(50));
    case.order("whole", 100).assert_refused(422, TOO_MUCH);
    case.order("half", 50).assert_processed();
    case.mark_in_error("imported");
    case.order("too much", 51).assert_refused(422, TOO_MUCH);
    case.order("the rest", 50).assert_processed();
    assert_eq!(case.remaining(), 0);
}

#[test]
fn what_is_left_is_the_quantity_less_the_live_requests_after_any_imports_and_jobs() {
    for seed in 0..4 {
        let (mut random, mut case) = (StdRng::seed_from_u64(seed), Case::new());
        case.under_plan();
        let (mut total, mut live) = (350, BTreeMap::<String, i64>::new());
        for step in 0..25 {
            let (name, quantity) = (format!("request {step}"), random.random_range(1..=150));
            let left = total - live.values().sum::<i64>();
            match (random.random_range(0..6), live.keys().choose(&mut random).cloned()) {
                (0, _) => {
                    total = random.random_range(0..600);
                    case.edit("activity", json!({"detail": {"quantity": pieces(total)}}));
                }
                (1, _) => {
                    case.import_request(&name, ["active", "COMPLETED"][step % 2], json!(quantity));
                    live.insert(name, quantity);
                }
                (2, Some(held)) => {
                    case.mark_in_error(&held);
                    live.remove(&held);
                }
                (3, Some(held)) => {
                    case.import_request(&held, "revoked", json!(live.remove(&held)));
                }
                _ if quantity > left => drop(case.order(&name, quantity).assert_refused(422, TOO_MUCH)),
                _ => {
                    case.order(&name, quantity).assert_processed();
                    live.insert(name, quantity);
                }
            }
            let shown = case.remaining().as_i64().unwrap_or(total);
            assert_eq!(shown, (total - live.values().sum::<i64>()).max(0), "seed {seed}, step {step}");
        }
    }
}

#[test]
fn twenty_simultaneous_orders_of_50_on_two_workers_take_exactly_350() {
    let app = App::with(&[]);
    let _second_worker = app.start_worker();
    let mut case = Case::on(app);
    case.under_plan().set(json!({"quantity": pieces(50)}));
    let doctor = case.world.doctor();
    let bodies: Vec<_> = (0..20)
        .map(|index| doctor.sign(&patched(case.request.clone(), json!({"id": case.world.id(&index.to_string())}))))
        .collect();
    let answers = at_once(20, |index| doctor.submit(Method::POST, "device_requests", &bodies[index]));

    let (made, refused): (Vec<_>, Vec<_>) = (0..20).partition(|index| answers[*index].status == 303);
    for index in refused {
        answers[index].assert_refused(422, "Quantity exceeds the remaining quantity of the care plan activity");
    }
    assert_eq!((made.len(), case.remaining()), (7, json!(0)));
    assert_eq!(doctor.get("device_requests").body["paging"]["total_entries"], 7);
    case.mark_in_error(&made[0].to_string());
    assert_eq!(case.remaining(), 50);
}

#[test]
fn a_reservation_outlives_an_import_and_what_comes_back_never_exceeds_the_plan() {
    let mut case = Case::new();
    case.with_activity(json!({"remaining_quantity": pieces(300)})).create();
    assert_eq!(case.edit("activity", json!({})).remaining(), 200);
    case.mark_in_error("request");
    assert_eq!(case.remaining(), 300);

    for (name, status, left) in [("revoked", "revoked", 300), ("imported", "active", 350)] {
        case.import_request(name, status, json!(100)).mark_in_error(name);
        assert_eq!(case.remaining(), left);
    }
    case.set(json!({"id": case.world.id("next")})).create();
    assert_eq!(case.remaining(), 250);
}

#[test]
fn a_request_made_here_keeps_its_quantity_when_it_is_imported_otherwise() {
    let mut case = Case::new();
    case.under_plan().order("made", 100).assert_processed();
    assert_eq!(case.import_request("made", "active", json!(1)).remaining(), 250);
    assert_eq!(case.edit("made", json!({"based_on": null})).remaining(), 250);
}

#[test]
fn a_marked_request_gives_back_what_it_held_however_it_is_imported_again() {
    let mut case = Case::new();
    case.with_activity(json!({"quantity": null, "remaining_quantity": pieces(50)}));
    case.import_request("imported", "active", json!(50)).mark_in_error("imported");
    for (status, quantity) in [("active", 5000), ("entered_in_error", 50)] {
        assert_eq!(case.import_request("imported", status, json!(quantity)).remaining(), 100);
    }
}
