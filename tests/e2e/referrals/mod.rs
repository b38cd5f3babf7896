//! From a service request to its result, over HTTP, and the reads that these open.

mod numbers;
mod summary;

use base64::prelude::*;

use crate::{
    fixtures::{care::*, referrals::*},
    support::*,
};

fn ids(list: Value) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| item["id"].as_str().unwrap().to_owned()).collect()
}

impl World {
    /// What is left of the request, and of its activity.
    fn left(&self) -> Value {
        let (request, activity) =
            (self.doctor().read("service_requests", "referral"), self.doctor().read(&self.activities(), "activity"));
        json!([request["remaining_quantity"]["value"], activity["detail"]["remaining_quantity"]["value"]])
    }

    /// Whether a GET shows the user this record. A list must agree.
    #[track_caller]
    fn is_open_to(&self, user: &str, list: &str, name: &str) -> bool {
        let is_open = self.user(user).get(&format!("{list}/{}", self.id(name))).status == 200;
        assert_eq!(
            ids(self.user(user).get(list).data(200)).contains(&self.id(name).to_string()),
            is_open,
            "{list} for {user}"
        );
        is_open
    }
}

#[test]
fn a_laboratory_finds_a_request_serves_it_and_the_clinic_reads_the_result() {
    let world = Case::<REFER>::new().world;
    world.take(REFER, "doctor", json!({})).assert_processed();
    let found =
        world.user("analyst").get(&format!("/api/service_requests?requisition={}", world.texted_code())).data(200);
    assert_eq!(ids(found), [world.id("referral").to_string()]);
    assert!(!world.is_open_to("analyst", "service_requests", "referral"));
    assert_eq!(world.take(QUALIFY_REFERRAL, "analyst", json!({})).data(200)[0]["status"], "VALID");
    world.take(USE, "analyst", json!({})).assert_processed();
    assert!(world.is_open_to("analyst", "service_requests", "referral"));
    assert_eq!(world.left(), json!([2, 3]));

    for (step, user) in [
        (CREATE_SPECIMEN, "doctor"),
        (PROCESS_SPECIMEN, "analyst"),
        (SUBMIT_REPORT, "analyst"),
        (COMPLETE_REFERRAL, "analyst"),
    ] {
        world.take(step, user, json!({})).assert_processed();
    }
    assert_eq!(world.left(), json!([1, 4]));
    for (list, name) in [("diagnostic_reports", "report"), ("observations", "result")] {
        assert_eq!(
            ["doctor", "analyst", "stranger"].map(|user| world.is_open_to(user, list, name)),
            [true, true, false]
        );
    }
    assert!(
        !world.is_open_to("analyst", "encounters", "encounter") && !world.is_open_to("analyst", "care_plans", "plan")
    );
    assert_eq!(
        world.announced().join(", "),
        "ServiceRequest active, Specimen available, Activity in_progress, ServiceRequest completed"
    );
    for (bucket, name) in
        [("service-requests", "referral"), ("specimens", "specimen"), ("diagnostic-reports", "report")]
    {
        let file = BASE64_STANDARD.decode(world.signed_content(bucket, name, "create")).unwrap();
        assert!(String::from_utf8_lossy(&file).contains(&world.id(name).to_string()));
    }
    world.take(CANCEL_REPORT, "analyst", json!({})).assert_processed();
    assert_eq!(world.left(), json!([2, 5]));
}

#[test]
fn a_released_request_is_closed_again_and_a_hidden_result_stays_hidden_from_the_requester() {
    let mut case = Case::<CANCEL_PROCEDURE>::new();
    assert!(case.world.is_open_to("doctor", "procedures", "procedure"));
    assert!(!case.hide("procedure").world.is_open_to("doctor", "procedures", "procedure"));
    let world = Case::<RELEASE>::new().world;
    world.take(RELEASE, "analyst", json!({})).assert_processed();
    assert!(!world.is_open_to("analyst", "service_requests", "referral"));
}

#[test]
fn an_unknown_request_is_refused_before_the_202() {
    let mut world = Case::<USE>::new().world;
    world.edit_entry("referral", json!({"patient_id": world.id("a person who is not imported")}));
    for id in [world.id("nothing").to_string(), world.id("referral").to_string(), "17".to_owned()] {
        for (method, action) in [(Method::POST, "qualify"), (Method::PATCH, "release")] {
            let answer =
                world.user("analyst").send(method, &format!("/api/service_requests/{id}/actions/{action}"), &json!({}));
            assert_eq!(
                (answer.status, &answer.error()["message"]),
                (404, &json!(format!("Service request with id '{id}' is not found")))
            );
        }
    }
}

#[test]
fn of_clinics_that_race_one_gets_the_request_and_of_answers_only_as_many_as_it_allows() {
    let mut world = Case::<USE>::new().world;
    let rivals = ["first", "second", "third", "fourth"];
    for rival in rivals {
        world.copy("lab", &format!("{rival} lab"), json!({}));
        world.hire(rival, &format!("{rival} lab"), "SPECIALIST");
    }
    world.import();
    let won = |answers: Vec<Answer>| answers.iter().filter(|answer| answer.error().is_null()).count();
    let own = |rival: &str| json!({"used_by_legal_entity": world.link("legal_entity", &format!("{rival} lab")), "used_by_employee": null, "used_by_division": null});
    assert_eq!(won(at_once(4, |index| world.take(USE, rivals[index], own(rivals[index])))), 1);
    assert_eq!(won(at_once(4, |index| world.take(RELEASE, rivals[index], json!({})))), 1);
    assert_eq!(won(at_once(6, |index| world.answer(&format!("report {index}"), "referral"))), 2);
    let more = |index: usize| json!({"id": world.id(&format!("referral {index}")), "quantity": {"value": 1}});
    assert_eq!(won(at_once(6, |index| world.take(REFER, "doctor", more(index)))), 3);
    assert_eq!(world.left(), json!([0, 0]));
}

#[test]
fn workers_recall_a_request_that_has_expired_and_its_approvals_end() {
    let mut world = Case::<REFER>::new().world;
    let permitting = json!({"category": concept(CATEGORIES, "hospitalization"), "permitted_resources": [world.link("episode_of_care", "episode")]});
    world.take(REFER, "doctor", permitting).assert_processed();
    world.grant("analyst", "read", world.link("episode_of_care", "episode"));
    world.edit("approval", json!({"reason": world.link("service_request", "referral")}));
    assert!(world.is_open_to("analyst", "episodes", "episode"));
    world.app.execute(&format!("update deadlines set due_at = now() where id = '{}'", world.id("referral")));
    until("the expiry", || world.doctor().read("service_requests", "referral")["status"] == "recalled");
    assert_eq!(world.left(), json!([2, 5]));
    assert!(!world.is_open_to("analyst", "episodes", "episode"));
}

#[test]
fn an_import_undoes_nothing_that_was_done_to_a_request_or_a_specimen() {
    let mut world = Case::<REJECT_SPECIMEN>::new().world;
    for step in [USE, SUBMIT_REPORT, COMPLETE_REFERRAL, REJECT_SPECIMEN] {
        world.take(step, "analyst", json!({})).assert_processed();
    }
    ["referral", "activity", "specimen"].into_iter().for_each(|name| world.edit(name, json!({"note": "Знову"})));
    let statuses = [("service_requests", "referral"), ("specimens", "specimen")]
        .map(|(list, name)| world.doctor().read(list, name)["status"].take());
    assert_eq!(json!([statuses, world.left()]), json!([["completed", "unsatisfactory"], [1, 4]]));
}
