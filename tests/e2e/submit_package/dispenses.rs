//! What a package's dispense does to its device request, and to that request's activity.

use super::{samples::pieces, *};

impl Case {
    /// With a `request` for 50, on an `activity` for 150.
    fn with_order() -> Self {
        let mut case = Self::new();
        let (clinic, world) = (case.link("legal_entity", "clinic"), &mut case.world);
        world.add_record("care_plan", "plan", json!({"status": "active", "managing_organization": clinic}));
        let detail = json!({"kind": "device_request", "status": "scheduled", "quantity": pieces(150)});
        world.add_record(
            "activity",
            "activity",
            json!({"care_plan": world.link("care_plan", "plan"), "detail": detail}),
        );
        let request = json!({
            "status": "active", "code": world.device_code(), "quantity": pieces(50), "requester_legal_entity": clinic,
            "based_on": [world.link("care_plan", "plan"), world.link("activity", "activity")],
        });
        world.add_record("device_request", "request", request);
        case
    }

    /// Makes the content a new package with the dispense `name`.
    fn dispensing(&mut self, name: &str, count: u32) -> &mut Self {
        self.renew(name);
        let (id, encounter) = (self.world.id(name), self.content["conditions"][0]["context"].clone());
        let based_on = self.link("device_request", "request");
        self.add(
            "device_dispenses",
            json!({"id": id, "encounter": encounter, "based_on": based_on, "details": [{"quantity": pieces(count)}]}),
        );
        self
    }

    /// The request's status and what it has left; the same of the activity, and how many outcomes it has.
    fn chain(&self) -> Value {
        let (doctor, plan) = (self.world.doctor(), self.world.id("plan"));
        let (request, activity) = (
            doctor.read("device_requests", "request"),
            doctor.read(&format!("care_plans/{plan}/activities"), "activity"),
        );
        let (detail, outcomes) = (&activity["detail"], activity["outcome_reference"].as_array().map_or(0, Vec::len));
        json!([
            request["status"],
            request["remaining_quantity"]["value"],
            detail["status"],
            detail["remaining_quantity"]["value"],
            outcomes
        ])
    }
}

#[test]
fn the_last_of_a_request_completes_it_and_cancelling_reopens_it() {
    let mut case = Case::with_order();
    case.dispensing("first", 20).submit().assert_processed();
    let first = case.content.clone();
    assert_eq!(case.chain(), json!(["active", 30, "in_progress", 100, 1]));
    case.dispensing("second", 31)
        .submit()
        .assert_refused(422, "Dispensed quantity exceeds the remaining quantity of the device request");
    case.dispensing("second", 30).submit().assert_processed();
    let second = case.content.clone();
    case.world.edit("request", json!({}));
    assert_eq!(case.chain(), json!(["completed", 0, "in_progress", 100, 2]));
    assert_eq!(case.world.doctor().get("device_requests?status=completed").body["paging"]["total_entries"], 1);
    case.dispensing("third", 1).submit().assert_refused(409, "Device request is not active");

    case.cancel(&first).assert_processed();
    assert_eq!(case.chain(), json!(["active", 20, "in_progress", 100, 1]));
    case.cancel(&second).assert_processed();
    assert_eq!(case.chain(), json!(["active", null, "scheduled", 100, 0]));
    let of_request = case.world.events().into_iter().filter(|event| event["entity_type"] == "DeviceRequest");
    assert_eq!(
        Vec::from_iter(of_request.map(|mut it| it["properties"]["status"]["new_value"].take())),
        ["completed", "active"]
    );
}

#[test]
fn revoking_gives_the_activity_back_only_what_was_not_dispensed() {
    for imported_remainder in [Value::Null, pieces(100)] {
        let mut case = Case::with_order();
        case.world.edit("activity", json!({"detail": {"remaining_quantity": imported_remainder}}));
        case.dispensing("first", 20).submit().assert_processed();
        let doctor = case.world.doctor();
        let revoked = medevents::sandbox::Chart::revoked_device_request(doctor.read("device_requests", "request"));
        let path = format!("device_requests/{}/actions/revoke", case.world.id("request"));
        doctor.submit(Method::PATCH, &path, &doctor.sign(&revoked)).assert_processed();
        assert_eq!(case.chain(), json!(["revoked", 30, "in_progress", 130, 1]));
    }
}

#[test]
fn of_packages_sent_at_once_only_those_that_fit_are_taken() {
    let mut case = Case::with_order();
    let bodies = ["a", "b", "c", "d"].map(|name| case.dispensing(name, 20).body());
    let answers = at_once(4, |index| case.world.doctor().submit(Method::POST, "encounter_package", &bodies[index]));
    assert_eq!(answers.iter().filter(|answer| answer.error().is_null()).count(), 2);
    assert_eq!(case.chain(), json!(["active", 10, "in_progress", 100, 2]));
}

#[test]
fn another_patients_request_is_not_found() {
    let mut case = Case::with_order();
    case.world.move_to_other_patient("request");
    case.dispensing("first", 20).submit().assert_refused(422, "Device request not found");
    case.world.assert_nothing_changed();
}
