//! Create episode.

use crate::{
    fixtures::{episodes::*, new_episode::*},
    support::*,
};

refusals! { Case;
    scope_missing: 403 NO_SCOPE, |case| case.world.edit("doctor token", json!({"scope": "episode:read"}));
}

#[test]
fn the_episode_is_stored_with_names_a_history_and_no_diagnoses() {
    let mut case = Case::new();
    case.world.edit("doctor party", json!({"second_name": "Тестович"}));
    case.world.edit("clinic", json!({"public_name": "Клініка на розі"}));
    case.set(json!({"care_manager": {"display_value": "Хтось інший"}}));
    let (job, world) = (case.submit().assert_processed(), &case.world);
    let href = format!("/api/patients/{}/episodes/{}", world.id("patient"), world.id("new"));
    assert_eq!(job["links"], json!([{"entity": "episode", "href": href}]));

    let (shown, user) = (world.doctor().get(&href).data(200), world.id("doctor user"));
    let mut expected = patched(
        case.body.clone(),
        json!({
            "care_manager": {"display_value": "Тест Тестович Тестенко"}, "managing_organization": {"display_value": "Клініка на розі"},
            "current_diagnoses": [], "diagnoses_history": [], "inserted_by": user, "updated_by": user,
        }),
    );
    expected["status_history"] =
        json!([{"status": "active", "status_reason": null, "inserted_at": shown["inserted_at"], "inserted_by": user}]);
    assert_eq!(essence(shown), without_empty(expected));
    assert_eq!(world.doctor().get("episodes?status=active").body["paging"]["total_entries"], 2);
    world.user("stranger").get(&href).assert_refused(403, "Access denied");
    assert_eq!((world.texts(), world.events()), (vec![], vec![]));
}

#[test]
fn an_unknown_patient_is_refused_at_once() {
    let case = Case::new();
    let path = format!("/api/patients/{}/episodes", case.world.id("nobody"));
    assert_eq!(
        case.world.doctor().send(Method::POST, &path, &case.body).assert_refused(404, "Patient not found").status,
        404
    );
}

#[test]
fn of_two_patients_that_ask_for_one_id_at_once_one_gets_it() {
    let cases = [Case::new(), Case::new()];
    let id = cases[0].world.id("new");
    let answers = at_once(2, |index| {
        cases[index].world.doctor().submit(
            Method::POST,
            "episodes",
            &patched(cases[index].body.clone(), json!({"id": id})),
        )
    });
    let winner = answers.iter().position(|answer| answer.error().is_null()).unwrap();
    answers[1 - winner].assert_refused(422, TAKEN);
    assert_eq!(cases[winner].world.doctor().get(&format!("episodes/{id}")).status, 200);
}
