//! What a submitted package stores, and what it does to its episode.

use medevents_medical::base::json::walk;
use medevents_shared::store::import::import;

use super::*;

/// Without the names of references, which a test of their own checks.
fn nameless(mut shown: Value) -> Value {
    walk(&mut shown, &mut |value| drop(value.as_object_mut().map(|fields| fields.remove("display_value"))));
    shown
}

#[test]
fn every_record_is_linked_stored_as_signed_and_found_by_a_search() {
    let mut case = Case::new();
    case.add_every_kind();
    let (world, body) = (&case.world, case.body());
    let job = world.doctor().submit(Method::POST, "encounter_package", &body).assert_processed();
    let links = job["links"].as_array().unwrap();
    assert_eq!((links.len(), &links[0]["entity"]), (16, &json!("encounter")));
    for link in links {
        let (kind, href) = (link["entity"].as_str().unwrap(), link["href"].as_str().unwrap());
        let (list, user) = (href.split('/').nth(4).unwrap(), world.id("doctor user"));
        let mut expected = if kind == "encounter" { &case.content[kind] } else { &case.content[list][0] }.clone();
        let (shown, id) = (nameless(timeless(world.doctor().get(href).data(200))), world.id(&format!("new {kind}")));
        patch(&mut expected, json!({"id": id, "inserted_by": user, "updated_by": user}));
        let added = match kind {
            "encounter" => {
                expected["diagnoses"][0]["code"] = icpc2("T90");
                json!({"signed_content_links": [format!("{id}/create")]})
            }
            "condition" | "observation" => json!({"context_episode_id": world.id("episode")}),
            "immunization" => json!({"reactions": []}),
            "medication_administration" => json!({"managing_organization": case.link("legal_entity", "clinic")}),
            "specimen" => {
                json!({"subject": case.link("patient", "patient"), "accession_identifier": world.app.services.keys.requisition(&format!("specimen {id}"))})
            }
            "device_dispense" => json!({"subject": case.link("patient", "patient")}),
            _ => json!({}),
        };
        assert_eq!(without_empty(shown), without_empty(patched(expected, added)));
        assert_eq!(
            world.doctor().get(&format!("{list}?episode_id={}", world.id("episode"))).data(200)[0]["id"],
            json!(id)
        );
        world.user("stranger").get(href).assert_refused(403, "Access denied");
    }
    assert_eq!(world.signed_content("encounters", "new encounter", "create"), body["signed_data"]);
    assert_eq!((world.texts(), world.events()), (vec![], vec![]));
    assert_eq!(world.app.count(&format!("records where data::text like '%{}%'", world.id("patient"))), 0);
}

#[test]
fn names_are_the_registries_and_not_the_clients() {
    let mut case = Case::new();
    case.specialised("AMB");
    case.world.edit("stranger party", json!({"first_name": "Інна", "second_name": "Іванівна"}));
    let forged = json!({"display_value": "Підроблене"});
    case.encounter(json!({"participant": [case.link("employee", "stranger")], "performer": forged, "episode": forged}));
    case.submit().assert_processed();
    let shown = case.world.doctor().read("encounters", "new encounter");
    let names = ["/performer", "/participant/0", "/division", "/action_references/0", "/episode"]
        .map(|path| &shown.pointer(path).unwrap()["display_value"]);
    assert_eq!(names, ["Тест Тестенко", "Інна Іванівна Тестенко", "Відділення", "Консультація", ""]);
}

#[test]
fn the_latest_encounter_sets_the_diagnoses_and_cancelling_rolls_them_back_in_any_order() {
    let mut case = Case::new();
    let first = case.content.clone();
    case.submit().assert_processed();
    let row = case.episode()["diagnoses_history"][1].clone();
    assert_eq!(nameless(row["evidence"].clone()), case.link("encounter", "new encounter"));
    assert_eq!(row["date"], case.world.doctor().read("encounters", "new encounter")["inserted_at"]);

    case.renew("second");
    case.condition(json!({"code": icpc2("R74")}));
    case.encounter(json!({"period": {"start": days(-6), "end": days(-6)}}));
    case.also_diagnosed("condition");
    case.content["encounter"]["diagnoses"][0] = case.diagnosis("second condition", "primary");
    let second = case.content.clone();
    case.submit().assert_processed();
    assert_eq!(case.diagnoses(), json!([["T90"], [true, true, true]]));
    case.renew("third");
    case.condition(json!({"code": icpc2("B90")}));
    case.submit().assert_processed();
    assert_eq!(case.diagnoses(), json!([["B90"], [true, true, true, true]]));

    case.cancel(&case.content).assert_processed();
    assert_eq!(case.diagnoses(), json!([["T90"], [true, true, true, false]]));
    case.cancel(&first).assert_processed();
    assert_eq!(case.world.doctor().get("episodes?code=R74").body["paging"]["total_entries"], 1);
    assert_eq!(case.diagnoses(), json!([["R74", "E11.9"], [true, false, true, false]]));
    case.cancel(&second).assert_processed();
    assert_eq!(case.diagnoses(), json!([["E11.9"], [true, false, false, false]]));
}

#[test]
fn a_late_package_does_not_replace_a_newer_imported_diagnosis() {
    let mut case = Case::new();
    let newer = patched(case.world.data("episode")["diagnoses_history"][0].clone(), json!({"date": days(0)}));
    case.world.edit("episode", json!({"diagnoses_history": [newer]}));
    case.encounter(json!({"period": {"start": days(-2), "end": days(-2)}}));
    case.submit().assert_processed();
    assert_eq!(case.diagnoses(), json!([["E11.9"], [true, true]]));
}

#[test]
fn diagnoses_that_were_imported_without_a_history_come_back() {
    let mut case = Case::new();
    case.world.edit("episode", json!({"diagnoses_history": null}));
    case.submit().assert_processed();
    case.cancel(&case.content).assert_processed();
    assert_eq!(case.diagnoses(), json!([["E11.9"], [false]]));
}

#[test]
fn an_encounter_without_diagnoses_leaves_the_episode_alone_and_its_visit_can_be_used_again() {
    let mut case = Case::new();
    let before = case.episode();
    for prefix in ["new", "second"] {
        case.renew(prefix);
        case.of_type("intervention");
        case.encounter(json!({"diagnoses": [], "visit": case.link("visit", "new visit")}));
        if prefix == "second" {
            case.visit = Value::Null;
        }
        case.submit().assert_processed();
    }
    assert_eq!(case.episode(), before);
}

#[test]
fn a_reaction_is_on_its_immunization_until_it_is_cancelled() {
    let mut case = Case::new();
    case.add("immunizations", json!({}));
    let react = |case: &mut Case| {
        case.observation(json!({"reaction_on": case.link("immunization", "new immunization")}));
        case.submit().assert_processed();
    };
    react(&mut case);
    let first = case.content.clone();
    case.renew("second");
    react(&mut case);
    let reactions =
        ["new observation", "second observation"].map(|name| json!({"detail": case.link("observation", name)}));
    let shown = || nameless(case.world.doctor().read("immunizations", "new immunization"))["reactions"].take();
    assert_eq!(shown(), json!(reactions));
    case.cancel(&case.content).assert_processed();
    assert_eq!(shown(), json!([reactions[0]]));
    case.cancel(&first).assert_processed();
    assert_eq!(shown(), json!([]));
}

#[test]
fn an_import_changes_nothing_that_was_submitted_and_says_so() {
    let mut case = Case::new();
    case.submit().assert_processed();
    let (world, exported) = (&case.world, case.episode());
    let shown = || {
        [("encounters", "new encounter"), ("conditions", "new condition")]
            .map(|(list, name)| world.doctor().read(list, name))
    };
    let before = shown();
    let line = |kind, patient, name| json!({"kind": kind, "patient_id": world.id(patient), "data": {"id": world.id(name), "episode": case.link("episode", "episode"), "context": case.link("encounter", "encounter")}});
    let file = format!(
        "{}\n{}\n",
        line("encounter", "patient", "new encounter"),
        line("condition", "patient", "new condition")
    );
    let imported = block_on(import(&world.app.services, std::io::Cursor::new(file), false)).unwrap();
    assert_eq!(
        imported.warnings,
        ["line 1: data.id: a MIS made this record here, so it stays as it is and the line is ignored (also on line 2)"]
    );
    assert_eq!(shown(), before);

    // The episode as it first was, as an export has it, and with a row that the import has gained.
    let mut longer = case.world.data("episode")["diagnoses_history"].clone();
    longer.as_array_mut().unwrap().push(json!({"evidence": case.link("encounter", "elsewhere"), "diagnoses": [{"code": icd10("J06.9")}], "is_active": true}));
    for (changes, rows) in [(json!({}), 2), (json!({"diagnoses_history": longer}), 3), (exported, 2)] {
        case.world.edit("episode", changes);
        assert_eq!(case.diagnoses(), json!([["T90"], vec![true; rows]]));
    }
    case.cancel(&case.content).assert_processed();
    assert_eq!(case.diagnoses(), json!([["E11.9"], [true, false]]));
}

#[test]
fn of_two_patients_packages_that_share_one_id_one_is_stored_whole_and_the_other_not_at_all() {
    let mut cases = [Case::new(), Case::new()];
    let shared = cases[0].world.id("shared");
    cases.iter_mut().for_each(|case| case.observation(json!({"id": shared})));
    let bodies = cases.each_ref().map(Case::body);
    let answers =
        at_once(2, |index| cases[index].world.doctor().submit(Method::POST, "encounter_package", &bodies[index]));
    let winner = answers.iter().position(|answer| answer.error().is_null()).unwrap();
    answers[1 - winner].assert_refused(422, &format!("Observation with id '{shared}' already exists"));
    cases[1 - winner].world.assert_nothing_changed();
    assert_eq!(cases[winner].world.doctor().get(&format!("observations/{shared}")).status, 200);
}

#[test]
fn a_commit_that_fails_at_its_last_write_leaves_no_part_of_the_package() {
    let case = Case::on(App::with(&[("JOB_MAX_ATTEMPTS", "1")]));
    block_on(sqlx::raw_sql("alter table outbox add check (channel <> 'media')").execute(&case.world.app.services.db))
        .unwrap();
    case.submit().assert_refused(500, "Internal server error: the database refused the change");
    case.world.assert_nothing_changed();
}

#[test]
fn records_that_answer_a_referral_name_the_episode_that_it_came_from() {
    let mut case = Case::new();
    case.world.copy("episode", "first episode", json!({}));
    case.world.edit("encounter", json!({"episode": case.link("episode", "first episode")}));
    case.world.add_record(
        "service_request",
        "referral",
        json!({"status": "active", "context": case.link("encounter", "encounter")}),
    );
    let referral = case.link("service_request", "referral");
    case.encounter(json!({"incoming_referral": referral}));
    case.add("procedures", json!({"based_on": referral}));
    case.add("diagnostic_reports", json!({"based_on": referral, "origin_episode": case.link("episode", "made up")}));
    case.submit().assert_processed();
    for list in ["encounters", "procedures", "diagnostic_reports"] {
        let found =
            case.world.doctor().get(&format!("{list}?origin_episode_id={}", case.world.id("first episode"))).data(200);
        assert_eq!(nameless(found[0]["origin_episode"].clone()), case.link("episode", "first episode"), "{list}");
    }
    case.cancel(&case.content).assert_processed();
}
