//! An encounter package that answers a request.

use super::*;
use crate::fixtures::samples;

/// The doctor's package, whose encounter names the referral. With a `service`, it has a report of that which names the referral too.
fn submit(world: &World, prefix: &str, service: Option<&str>) -> Answer {
    let mut package = samples::package(world, prefix, "doctor");
    package["encounter"]["incoming_referral"] = world.link("service_request", "referral");
    if let Some(service) = service {
        let own = json!({
            "id": world.id(&format!("{prefix} report")), "encounter": package["conditions"][0]["context"], "code": world.link("service", service),
            "based_on": (service == "test").then(|| world.link("service_request", "referral")),
        });
        package["diagnostic_reports"] = json!([patched(samples::others(world)["diagnostic_reports"][0].take(), own)]);
    }
    send(world, prefix, package)
}

fn send(world: &World, prefix: &str, package: Value) -> Answer {
    let visit = json!({"id": world.id(&format!("{prefix} visit")), "period": package["encounter"]["period"]});
    world.doctor().submit(
        Method::POST,
        "encounter_package",
        &patched(world.doctor().sign(&package), json!({"visit": visit})),
    )
}

/// Cancels the encounter or only its report.
fn cancel(world: &World, prefix: &str, marked: &[&str]) {
    let doctor = world.doctor();
    let read = |list, name| {
        patched(
            doctor.read(list, &format!("{prefix} {name}")),
            if marked.contains(&name) { json!({"status": "entered_in_error"}) } else { json!({}) },
        )
    };
    let why = json!({"cancellation_reason": concept("eHealth/cancellation_reasons", "incorrect_patient"), "explanatory_letter": "Помилка"});
    let content = json!({
        "encounter": patched(read("encounters", "encounter"), why), "conditions": [read("conditions", "condition")],
        "observations": [read("observations", "observation")], "diagnostic_reports": [read("diagnostic_reports", "report")],
    });
    doctor.submit(Method::PATCH, "encounter_package", &doctor.sign(&content)).assert_processed();
}

#[test]
fn an_encounter_counts_unless_one_of_its_members_does() {
    let world = Case::<USE>::new().world;
    submit(&world, "first", Some("test")).assert_processed();
    submit(&world, "second", None).assert_processed();
    submit(&world, "third", None).assert_refused(409, EXHAUSTED);
    assert_eq!(world.doctor().read("activities", "activity")["outcome_reference"].as_array().unwrap().len(), 3);
    assert_eq!(world.announced(), ["Activity in_progress"]);
}

#[test]
fn the_quantity_comes_back_only_once_no_answer_of_the_package_stands() {
    for (marked, left) in [(&["report"][..], 1), (&["encounter"], 1), (&["encounter", "report"], 2)] {
        let world = Case::<USE>::new().world;
        submit(&world, "first", Some("test")).assert_processed();
        cancel(&world, "first", marked);
        assert_eq!(standing(&world)[2], left, "{marked:?}");
    }
}

#[test]
fn its_services_must_include_the_requested_one_unless_that_is_hidden_or_a_stay() {
    let message =
        "At least one of action references, diagnostic reports or procedures should reference the same service";
    let mut case = Case::<USE>::new();
    case.world.copy("test", "another", json!({}));
    submit(&case.world, "first", Some("another")).assert_refused(422, message);
    case.edit("referral", json!({"category": concept(CATEGORIES, "hospitalization")}));
    submit(&case.world, "first", Some("another")).assert_processed();
    case.edit("referral", json!({"category": concept(CATEGORIES, "laboratory_procedure")})).hide("referral");
    submit(&case.world, "second", Some("another")).assert_processed();
}

#[test]
fn its_plan_must_go_on_and_it_must_not_be_anothers_to_perform() {
    let mut case = Case::<USE>::new();
    submit(&case.edit("plan", json!({"status": "completed"})).world, "first", None)
        .assert_refused(409, "Care plan is not active");
    case.world.edit("referral", json!({"performer": case.world.link("legal_entity", "lab")}));
    submit(&case.world, "first", None).assert_refused(409, ANOTHERS);
}

/// The doctor's package with one member of this list for each request.
fn answering(world: &World, list: &str, requests: &[&str], more: Value) -> Value {
    let mut package = samples::package(world, "first", "doctor");
    let member = |request: &&str| {
        let own = json!({
            "id": world.id(&format!("answer to {request}")), "encounter": package["conditions"][0]["context"], "code": world.link("service", "test"),
            "based_on": world.link("service_request", request),
        });
        patched(patched(samples::others(world)[list][0].take(), own), more.clone())
    };
    package[list] = requests.iter().map(member).collect();
    package
}

#[test]
fn an_encounter_whose_procedure_was_not_done_counts_itself() {
    let mut world = Case::<USE>::new().world;
    world.edit("test", json!({"category": "diagnostic_procedure"}));
    let not_done = json!({"status": "not_done", "performed_date_time": null, "category": concept("eHealth/procedure_categories", "diagnostic_procedure")});
    let mut package = answering(&world, "procedures", &["referral"], not_done);
    package["encounter"]["incoming_referral"] = world.link("service_request", "referral");
    send(&world, "first", package).assert_processed();
    assert_eq!(standing(&world)[2], 1);
}

#[test]
fn late_answers_to_several_recalled_requests_must_fit_their_activity_together() {
    let mut world = Case::<USE>::new().world;
    let recalled = json!({"status": "recalled", "program_processing_status": "in_progress"});
    ["one", "other"].into_iter().for_each(|name| world.copy("referral", name, recalled.clone()));
    world.edit("referral", json!({"quantity": services(4, "PIECE")}));
    send(&world, "first", answering(&world, "diagnostic_reports", &["one", "other"], json!({})))
        .assert_refused(409, EXHAUSTED);
    send(&world, "first", answering(&world, "diagnostic_reports", &["one"], json!({}))).assert_processed();
}
