//! The searches that name no patient.

use super::*;

impl World {
    fn found(&self, list: &str, more: &str) -> Vec<String> {
        ids(self
            .user("analyst")
            .get(&format!("/api/{list}?requisition={}{more}", self.requisition().to_lowercase()))
            .data(200))
    }

    fn label(&self) -> String {
        format!("/api/specimens/{}", self.data("specimen")["accession_identifier"].as_str().unwrap())
    }
}

#[test]
fn a_number_finds_its_active_requests_unless_another_status_is_asked_for() {
    let mut world = Case::<USE>::new().world;
    world.copy("referral", "begun", json!({"status": "in_progress", "inserted_at": days(1)}));
    world.copy("referral", "recalled", json!({"status": "recalled"}));
    world.copy("referral", "another", json!({"requisition": "0"}));
    let named = |names: &[&str]| Vec::from_iter(names.iter().map(|name| world.id(name).to_string()));
    assert_eq!(world.found("service_requests", ""), named(&["referral", "begun"]));
    assert_eq!(world.found("service_requests", "&page=2&page_size=1"), named(&["begun"]));
    assert_eq!(world.found("service_requests", "&status=recalled"), named(&["recalled"]));
    assert_eq!([world.found("device_requests", ""), world.found("care_plans", "")], [named(&[]), named(&[])]);
}

#[test]
fn a_hidden_request_is_found_only_by_a_number_of_its_own_and_can_then_be_served() {
    let mut case = Case::<USE>::new();
    case.hide("referral").world.copy("referral", "another", json!({"remark": null}));
    assert_eq!(case.world.found("service_requests", ""), [case.world.id("another").to_string()]);
    assert_eq!(case.submit().body["data"]["status_code"], 404);

    case.edit("another", json!({"requisition": "0"}));
    assert_eq!(case.world.found("service_requests", ""), [case.world.id("referral").to_string()]);
    [USE, SUBMIT_REPORT, COMPLETE_REFERRAL]
        .into_iter()
        .for_each(|step| _ = case.world.take(step, "analyst", json!({})).assert_processed());
    assert!(!case.world.is_open_to("analyst", "service_requests", "referral"));
}

#[test]
fn a_plan_is_found_in_its_short_form_unless_it_is_hidden() {
    let mut case = Case::<USE>::new();
    let path = format!("/api/care_plans?requisition={}", case.world.requisition());
    case.world.edit("plan", json!({"requisition": case.world.requisition()}));
    let plan =
        case.edit("patient", json!({"last_name": "Вигадко"})).world.user("analyst").get(&path).data(200)[0].take();
    assert_eq!(
        json!([plan["status"], plan["identity"]["last_name"], plan["addresses"], plan["title"]]),
        json!(["active", "Вигадко", null, null])
    );
    assert_eq!(case.hide("plan").world.user("analyst").get(&path).data(200), json!([]));
}

#[test]
fn a_specimen_is_found_by_its_label_with_no_name() {
    let mut case = Case::<PROCESS_SPECIMEN>::new();
    case.edit("patient", json!({"last_name": "Вигадко", "gender": "female", "birth_date": day(-400)}));
    let found = case.world.user("analyst").get(&case.world.label()).data(200);
    assert_eq!(
        json!([found["id"], found["identity"]]),
        json!([case.world.id("specimen"), {"gender": "FEMALE", "age": 1}])
    );
    case.world.copy("specimen", "twin", json!({}));
    case.world
        .user("analyst")
        .get(&case.world.label())
        .assert_refused(409, "Several specimens have this accession identifier");
    case.edit("twin", json!({"accession_identifier": "0"})).hide("specimen");
    for path in [&case.world.label(), "/api/specimens/none"] {
        case.world.user("analyst").get(path).assert_refused(404, "not found");
    }
}

#[test]
fn a_specimens_requests_lead_to_no_patient_and_leave_out_hidden_ones() {
    let mut case = Case::<PROCESS_SPECIMEN>::new();
    let link = format!("https://storage.example/{}", case.world.id("patient"));
    case.world
        .edit("referral", json!({"subject": case.world.link("patient", "patient"), "signed_content_links": [link]}));
    case.world.copy("referral", "unrelated", json!({}));
    for name in ["focused", "secret"] {
        case.world.copy(
            "referral",
            name,
            json!({"focus": [case.world.link("specimen", "specimen")], "inserted_at": days(1)}),
        );
    }
    let path = format!("/api/specimens/{}/service_requests", case.world.id("specimen"));
    let found = case.hide("secret").world.user("analyst").get(&path).data(200);
    assert!(
        [case.world.id("patient").to_string(), case.world.requisition()]
            .iter()
            .all(|it| !found.to_string().contains(it)),
        "{found}"
    );
    assert_eq!(ids(found), ["referral", "focused"].map(|name| case.world.id(name).to_string()));
    assert_eq!(case.hide("specimen").world.user("analyst").get(&path).data(200), json!([]));
}

#[test]
fn all_kinds_of_number_share_one_limit_and_need_a_post() {
    let mut world = Case::<PROCESS_SPECIMEN>::new().world;
    let paths = ["/api/service_requests?requisition=1", "/api/care_plans?requisition=1", "/api/specimens/1"];
    (0..100).for_each(|index| assert_ne!(world.user("analyst").get(paths[index % 3]).status, 429));
    world
        .user("analyst")
        .get(&world.label())
        .assert_refused(429, "Too many searches have found nothing in the last hour");
    world.edit("doctor", json!({"status": "DISMISSED"}));
    for path in paths.into_iter().chain([&*format!("/api/specimens/{}/service_requests", world.id("specimen"))]) {
        world.doctor().get(path).assert_refused(403, DENIED);
    }
}

#[test]
fn taking_a_request_on_does_not_tell_its_number() {
    let world = Case::<RELEASE>::new().world;
    let numbers =
        ["doctor", "analyst"].map(|user| world.user(user).read("service_requests", "referral")["requisition"].take());
    assert_eq!(json!(numbers), json!([world.requisition(), null]));
}
