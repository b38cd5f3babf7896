//! A pharmacy's dispense beside packages, imports and time-outs.

use chrono::{TimeDelta, Utc};

use super::*;

/// An order for 100, made here under an activity of 150. Also its code.
fn ordered() -> (World, String) {
    let world = Case::<ORDER>::new().world;
    world.take(ORDER, "doctor", json!({})).assert_processed();
    let code = world.texted_code();
    (world, code)
}

fn begin(world: &World, code: &str, count: u32) -> Answer {
    let detail = json!({"device": world.link("device_definition", "definition"), "quantity": pieces(count), "sell_price": 150, "discount_amount": 120 * count / 50});
    world.take(CREATE_DISPENSE, "pharmacist", json!({"verification_code": code, "details": [detail]}))
}

fn cancel_package(world: &World, prefix: &str) {
    let doctor = world.doctor();
    let read = |list, name| doctor.read(list, &format!("{prefix} {name}"));
    let letter = json!({"cancellation_reason": concept("eHealth/cancellation_reasons", "incorrect_patient"), "explanatory_letter": "Помилка"});
    let content = json!({
        "encounter": patched(read("encounters", "encounter"), letter), "conditions": [read("conditions", "condition")],
        "observations": [read("observations", "observation")],
        "device_dispenses": [patched(read("device_dispenses", "dispense"), json!({"status": "entered_in_error"}))],
    });
    doctor.submit(Method::PATCH, "encounter_package", &doctor.sign(&content)).assert_processed();
}

/// The request's status, and what is left of it and of its activity.
fn standing(world: &World) -> Value {
    let (request, activity) =
        (world.doctor().read("device_requests", "request"), world.doctor().read("activities", "activity"));
    json!([
        request["status"],
        request["remaining_quantity"]["value"],
        activity["detail"]["remaining_quantity"]["value"]
    ])
}

#[test]
fn a_cancelled_package_gives_its_part_back_during_a_dispense_and_after_it() {
    for is_during in [true, false] {
        let (world, code) = ordered();
        world.hand_over_at_an_encounter("first", "request", 50).assert_processed();
        begin(&world, &code, 50).assert_processed();
        is_during.then(|| cancel_package(&world, "first"));
        world.take(COMPLETE_DISPENSE, "pharmacist", json!({})).assert_processed();
        (!is_during).then(|| cancel_package(&world, "first"));
        assert_eq!(standing(&world), json!(["active", 50, 50]));
    }
}

#[test]
fn a_request_stays_taken_until_its_dispense_has_been_timed_out() {
    let (world, code) = ordered();
    begin(&world, &code, 100).assert_processed();
    world.store().now = Some(Utc::now() + TimeDelta::minutes(61));
    let again =
        || world.take(CREATE_DISPENSE, "pharmacist", json!({"id": world.id("second"), "verification_code": code}));
    again().assert_refused(422, OTHER_ACTIVE);
    world.store().end_overdue(world.id("patient"));
    again().assert_processed();
}

#[test]
fn revoking_does_not_give_back_what_was_dispensed_elsewhere() {
    for by_remainder in [true, false] {
        let mut case = Case::<QUALIFY>::new();
        let elsewhere = json!({"status": "completed", "based_on": case.world.link("device_request", "request"), "details": [{"quantity": pieces(30)}]});
        match by_remainder {
            true => _ = case.edit("request", json!({"remaining_quantity": pieces(70)})),
            false => case.world.add_record("device_dispense", "elsewhere", elsewhere),
        }
        let (doctor, reason) = (case.world.doctor(), concept("device_request_revoke_reasons", "default"));
        let content =
            patched(doctor.read("device_requests", "request"), json!({"status": "revoked", "status_reason": reason}));
        let path = format!("device_requests/{}/actions/revoke", case.world.id("request"));
        doctor.submit(Method::PATCH, &path, &doctor.sign(&content)).assert_processed();
        assert_eq!(standing(&case.world)[2], 120);
    }
}

#[test]
fn importing_a_request_as_it_is_shown_changes_nothing() {
    let mut world = Case::<QUALIFY>::new().world;
    world.hand_over_at_an_encounter("first", "request", 50).assert_processed();
    let shown = world.doctor().read("device_requests", "request");
    world.edit("request", shown);
    assert_eq!(standing(&world), json!(["active", 50, 50]));
}

#[test]
fn an_activity_with_the_id_of_a_plan_has_none_of_that_plans_requests() {
    let world = Case::<QUALIFY>::new().world;
    let own = json!({"id": world.id("plan"), "detail": {"program": null}});
    world.take(CREATE_ACTIVITY, "doctor", own).assert_processed();
    assert_eq!(world.doctor().read("activities", "plan")["detail"]["remaining_quantity"]["value"], 150);
}

#[test]
fn a_plan_with_the_id_of_a_request_has_another_number() {
    let (world, _) = ordered();
    world.take(CREATE_PLAN, "doctor", json!({"id": world.id("request")})).assert_processed();
    let [plan, request] =
        ["care_plans", "device_requests"].map(|list| world.doctor().read(list, "request")["requisition"].take());
    assert!(plan.is_string() && plan != request);
}

refusals! { Case<ORDER>;
    an_imported_dispense_names_the_id: 409 "Device request with such id already exists", |case| {
        case.world.add_record("device_dispense", "elsewhere", json!({"based_on": case.world.link("device_request", "request")}))
    };
}

#[test]
fn a_program_of_another_type_is_invalid() {
    let verdicts = Case::<QUALIFY>::new().edit("program", json!({"type": "SERVICE"})).submit().data(200);
    assert_eq!(verdicts[0]["rejection_reason"], "Invalid program type");
}
