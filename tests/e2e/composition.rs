//! Mark in error Composition.

use crate::{fixtures::composition::*, support::*};

refusals! { Case;
    expired_token: 401 "Invalid access token", |case| case.world.edit("doctor token", json!({"expires_at": days(-1)}));
    scope_missing: 403 "Your scope does not allow to access this resource. Missing allowances: composition:mark_in_error", |case| case.world.edit("doctor token", json!({"scope": "composition:read"}));
}

#[test]
fn marking_updates_the_composition_and_tells_everyone() {
    let mut case = Case::new();
    case.changes = json!({"status": "entered_in_error"});
    let (world, body) = (&case.world, case.world.doctor().sign(&case.content()));
    let href = format!("/api/patients/{}/compositions/{}", world.id("patient"), world.id("composition"));
    assert_eq!(case.submit_body(&body).assert_processed()["links"], json!([{"entity": "composition", "href": href}]));

    let shown = world.doctor().get(&href).data(200);
    let links = [format!("{}/mark_in_error", world.id("composition"))];
    let stamp =
        json!({"status": "ENTERED_IN_ERROR", "updated_by": world.id("doctor user"), "signed_content_links": links});
    assert!(shown["updated_at"].as_str() > shown["inserted_at"].as_str(), "{shown}");
    assert_eq!(essence(shown), patched(case.content(), stamp));
    assert_eq!(
        world.texts(),
        [(world.phone("method"), "Медичний висновок 1111-2222-3333-4444 позначено як внесений помилково".to_owned())]
    );
    assert_eq!(world.events().iter().map(|event| &event["entity_type"]).collect::<Vec<_>>(), ["Composition"]);
    assert_eq!(world.signed_content("compositions", "composition", "mark_in_error"), body["signed_data"]);
}

#[test]
fn two_simultaneous_marks_give_one_success_and_one_refusal() {
    let case = Case::new();
    let mut answers = at_once(2, |_| case.submit());
    answers.sort_by_key(|answer| answer.status);
    answers[0].assert_refused(409, "Composition in status ENTERED_IN_ERROR cannot be marked as entered-in-error");
    answers[1].assert_processed();
}

#[test]
fn the_status_is_shown_in_upper_case() {
    let mut case = Case::new();
    case.world.edit("composition", json!({"status": "final"}));
    assert_eq!(case.world.doctor().read("compositions", "composition")["status"], "FINAL");
}
