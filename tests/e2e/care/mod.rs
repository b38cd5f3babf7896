//! From a care plan to a dispensed device, and new compositions.

mod compositions;
mod importing;
mod pharmacy;

use crate::{fixtures::care::*, support::*};

/// A patient with an encounter, and no plan.
fn beginning() -> World {
    Case::<CREATE_PLAN>::new().world
}

impl World {
    /// Makes the plan, its approval and its activity.
    fn plan_here(&self) {
        self.take(CREATE_PLAN, "doctor", json!({})).assert_processed();
        let request = json!({"resources": [self.link("care_plan", "plan")], "granted_to": self.link("employee", "doctor"), "access_level": "write"});
        let approval =
            self.doctor().submit(Method::POST, "approvals", &request).assert_processed()["response_data"]["id"].take();
        self.take(CREATE_ACTIVITY, "doctor", json!({})).assert_refused(403, DENIED);
        self.doctor()
            .send(
                Method::PATCH,
                &format!("approvals/{}", approval.as_str().unwrap()),
                &json!({"code": self.texted_code()}),
            )
            .data(200);
        self.take(CREATE_ACTIVITY, "doctor", json!({})).assert_processed();
    }

    /// Makes the request and a dispense of it.
    fn begin_to_dispense(&self) {
        self.take(ORDER, "doctor", json!({})).assert_processed();
        self.take(CREATE_DISPENSE, "pharmacist", json!({"verification_code": self.texted_code()})).assert_processed();
    }

    /// The statuses of the plan and the activity, and what is left to order.
    fn progress(&self) -> Value {
        let (plan, activity) =
            (self.doctor().read("care_plans", "plan"), self.doctor().read(&self.activities(), "activity"));
        json!([plan["status"], activity["detail"]["status"], activity["detail"]["remaining_quantity"]["value"]])
    }
}

#[test]
fn a_plan_leads_to_a_dispensed_device_and_is_completed() {
    let world = beginning();
    world.plan_here();
    assert_eq!(world.progress(), json!(["active", "scheduled", 150]));
    world.begin_to_dispense();
    world
        .take(COMPLETE_ACTIVITY, "doctor", json!({}))
        .assert_refused(409, "Activity can be completed only if it has in_progress status");
    world
        .take(COMPLETE_DISPENSE, "pharmacist", json!({"payment_amount": null}))
        .assert_refused(422, "Required property payment_amount was not present");
    world.take(COMPLETE_DISPENSE, "pharmacist", json!({})).assert_processed();
    assert_eq!(world.progress(), json!(["active", "in_progress", 50]));

    world
        .take(COMPLETE_PLAN, "doctor", json!({}))
        .assert_refused(409, "Care plan has scheduled or in-progress activities");
    let job = world.take(COMPLETE_ACTIVITY, "doctor", json!({})).assert_processed();
    assert_eq!(
        world.doctor().get(job["links"][0]["href"].as_str().unwrap()).data(200)["outcome_reference"],
        json!([world.link("device_dispense", "dispense")])
    );
    world.take(COMPLETE_PLAN, "doctor", json!({})).assert_processed();
    assert_eq!(world.progress(), json!(["completed", "completed", 50]));

    let history = world.doctor().read("care_plans", "plan")["status_history"].take();
    assert_eq!(
        Vec::from_iter(history.as_array().unwrap().iter().map(|row| &row["status"])),
        ["new", "active", "completed"]
    );
    let events = "CarePlan new, Activity scheduled, CarePlan active, DeviceRequest active, DeviceDispense in_progress, DeviceDispense completed, \
        Activity in_progress, DeviceRequest completed, Activity completed, CarePlan completed";
    assert_eq!(world.announced().join(", "), events);
    for (bucket, record, action) in [
        ("care-plans", "plan", "create"),
        ("activities", "activity", "create"),
        ("device-dispenses", "dispense", "complete"),
    ] {
        assert!(world.signed_content(bucket, record, action).starts_with("MI"), "{record}");
    }
    assert_eq!(world.app.count(&format!("deadlines where id = '{}'", world.id("dispense"))), 0);
}

#[test]
fn each_step_can_be_taken_back() {
    let world = beginning();
    world.plan_here();
    world.take(CREATE_PLAN, "doctor", json!({})).assert_refused(422, "Care plan with such id already exists");
    world.begin_to_dispense();
    world.take(STOP_DISPENSE, "pharmacist", json!({})).assert_processed();
    world
        .take(STOP_DISPENSE, "pharmacist", json!({}))
        .assert_refused(409, "Device dispense in status stopped cannot be stopped");
    world
        .take(MARK_DISPENSE, "pharmacist", json!({"note": "Інша"}))
        .assert_refused(422, "Signed content doesn't match with previously created device dispense");
    world.take(MARK_DISPENSE, "pharmacist", json!({})).assert_processed();
    world
        .take(CANCEL_ACTIVITY, "doctor", json!({}))
        .assert_refused(409, "Unable to cancel activity with active Device requests");

    let marks = json!({"status": "revoked", "status_reason": concept("device_request_revoke_reasons", "default")});
    let revocation = world.doctor().sign(&patched(world.doctor().read("device_requests", "request"), marks));
    world
        .doctor()
        .submit(Method::PATCH, &format!("device_requests/{}/actions/revoke", world.id("request")), &revocation)
        .assert_processed();
    world.take(CANCEL_PLAN, "doctor", json!({})).assert_refused(409, "Care plan has unfinished activities");
    for step in [CANCEL_ACTIVITY, CANCEL_PLAN] {
        world.take(step, "doctor", json!({})).assert_processed();
    }
    assert_eq!(world.progress(), json!(["cancelled", "cancelled", 150]));
    assert_eq!(world.doctor().get("care_plans?status=cancelled").data(200)[0]["id"], json!(world.id("plan")));
    assert_eq!(
        world.doctor().get(&format!("{}?status=cancelled", world.activities())).data(200)[0]["id"],
        json!(world.id("activity"))
    );
}

#[test]
fn prequalify_tells_how_the_patient_is_reached() {
    let answer = Case::<PREQUALIFY_ACTIVITY>::new().submit();
    assert_eq!(
        (&answer.data(200)[0]["status"], &answer.body["urgent"]["authentication_method_current"]["type"]),
        (&json!("VALID"), &json!("OTP"))
    );
}

#[test]
fn the_plan_of_the_path_is_part_of_the_request() {
    let world = Case::<COMPLETE_ACTIVITY>::on(App::without_worker(&[])).world;
    let (method, path, body) = world.request_of(COMPLETE_ACTIVITY, &|_, _| Value::Null);
    let send =
        |plan: &str| world.doctor().send(method.clone(), &path.replace(&world.id("plan").to_string(), plan), &body);
    send("nonsense").assert_refused(404, "not found");
    let [wrong, right] = ["other plan", "plan"].map(|name| send(&world.id(name).to_string()));
    let _worker = world.app.start_worker();
    world.doctor().finish(wrong).assert_refused(404, "not found");
    world.doctor().finish(right).assert_processed();
}

#[test]
fn an_author_needs_an_imported_role_where_the_setting_asks_for_one() {
    let mut case = Case::<CREATE_PLAN>::on(App::with(&[("CARE_PLAN_AUTHOR_ROLE_CHECK_EMPLOYEE_TYPES", "DOCTOR")]));
    let role = json!({"employee_id": case.world.id("doctor"), "providing_condition": "outpatient", "status": "Active", "end_date": day(-1)});
    case.world.add("employee_role", "role", role);
    case.submit()
        .assert_refused(422, "Employee does not have active role that correspond to the submitted terms of service");
    case.edit("role", json!({"end_date": day(0)})).submit().assert_processed();
}
