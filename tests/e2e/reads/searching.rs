//! What all searches have in common: order, pages, bad queries, times and access.

use super::{add_far_visit, add_member, notes};
use crate::support::*;

const ADDITIONAL: &str = "schema does not allow additional properties";

#[test]
fn the_newest_comes_first_and_a_record_without_a_time_counts_as_entered_at_import() {
    let mut world = World::new();
    for (name, inserted_at) in
        [("old", json!(days(-9))), ("untimed", json!(null)), ("ahead", json!(days(1))), ("recent", json!(days(-1)))]
    {
        add_member(&mut world, "device", name, json!({"inserted_at": inserted_at}));
    }
    assert_eq!(notes(world.doctor().get("devices")), ["ahead", "untimed", "recent", "old"]);
    let imported = world.doctor().read("devices", "untimed")["inserted_at"].as_str().unwrap().to_owned();
    let at_that_moment = format!("devices?inserted_at_from={imported}&inserted_at_to={imported}");
    assert_eq!(notes(world.doctor().get(&at_that_moment)), ["untimed"]);
}

#[test]
fn a_record_keeps_the_time_of_its_first_import_and_is_updated_only_by_one_that_changes_it() {
    let mut world = World::new();
    let times = |world: &World| {
        let shown = world.doctor().read("conditions", "condition");
        ["inserted_at", "updated_at"].map(|field| shown[field].as_str().unwrap().to_owned())
    };
    let before = seconds(-1);
    let [inserted, updated] = times(&world);
    assert!(before < inserted && inserted < seconds(2) && inserted == updated, "{inserted} {updated}");
    world.edit("condition", json!({}));
    assert_eq!(times(&world), [inserted.clone(), updated.clone()]);
    world.edit("condition", json!({"clinical_status": "resolved"}));
    let [still, later] = times(&world);
    assert!(still == inserted && later > updated, "{still} {later}");
    world.edit("condition", json!({"inserted_at": "2020-01-01T00:00:00Z", "updated_at": "2021-01-01T00:00:00Z"}));
    assert_eq!(times(&world), ["2020-01-01T00:00:00Z", "2021-01-01T00:00:00Z"]);
}

#[test]
fn pages_cover_a_chart_of_several_batches_once_and_in_order() {
    let mut world = World::new();
    add_far_visit(&mut world);
    let secret = world.forbid("group");
    let mut readable = Vec::new();
    for number in 0..2400 {
        let name = format!("{number:04}");
        let encounter = world.link("encounter", if number % 4 == 0 { "far encounter" } else { "encounter" });
        let code = if number % 4 == 1 { secret.clone() } else { icd10("A00") };
        let inserted_at = format!("{}-01-01", 2000 + number % 7);
        add_member(
            &mut world,
            "observation",
            &name,
            json!({"context": encounter, "code": code, "inserted_at": inserted_at}),
        );
        readable.extend((number % 4 > 1).then(|| (std::cmp::Reverse(inserted_at), world.id(&name), name)));
    }
    readable.sort();
    let page = |number| world.doctor().get(&format!("observations?page_size=300&page={number}"));
    assert_eq!(
        page(12).body["paging"],
        json!({"page_number": 12, "page_size": 100, "total_entries": 1200, "total_pages": 12})
    );
    let listed: Vec<_> = (1..=13).flat_map(|number| page(number).data(200).as_array().unwrap().clone()).collect();
    assert_eq!(Vec::from_iter(listed.iter().map(|it| &it["note"])), Vec::from_iter(readable.iter().map(|it| &it.2)));
}

#[test]
fn a_listed_record_is_as_its_get_shows_it() {
    let mut world = World::new();
    let withdrawn = json!({"is_active": false, "diagnoses": [{"code": world.forbid("group")}]});
    world.edit("episode", json!({"subject": world.link("patient", "patient"), "diagnoses_history": [withdrawn]}));
    let shown = world.doctor().read("episodes", "episode");
    assert_eq!((&shown["diagnoses_history"], &shown["subject"]), (&json!([]), &world.link("patient", "patient")));
    assert_eq!(world.doctor().get("episodes").data(200), json!([shown]));
}

#[test]
fn plans_and_compositions_are_listed_in_their_short_forms() {
    let mut world = World::new();
    let clinic = world.link("legal_entity", "clinic");
    let plan = json!({"id": world.id("plan"), "status": "active", "managing_organization": clinic});
    let more = json!({"category": concept("categories", "diabetics"), "addresses": [icd10("E11.9")]});
    world.add_record("care_plan", "plan", patched(patched(plan.clone(), more.clone()), json!({"title": "План"})));
    let composition = json!({"id": world.id("composition"), "status": "FINAL", "custodian": clinic});
    world.add_record("composition", "composition", patched(composition.clone(), json!({"section": []})));

    let listed = |path: &str| essence(world.doctor().get(path).data(200));
    assert_eq!(listed("care_plans"), json!([plan]));
    assert_eq!(listed(&format!("/api/v2/patients/{}/care_plans", world.id("patient"))), json!([patched(plan, more)]));
    let of_patient = |name| listed(&format!("compositions/search?patient_id={}", world.id(name)));
    assert_eq!([of_patient("patient"), of_patient("someone else")], [json!([composition]), json!([])]);
}

#[test]
fn a_plan_says_how_the_patient_is_told_of_it() {
    let mut world = World::new();
    world.add_method("paper", "patient", "OFFLINE");
    let plan = json!({"managing_organization": world.link("legal_entity", "clinic"), "inform_with": world.id("paper")});
    world.add_record("care_plan", "plan", plan);
    let answer = world.doctor().get(&format!("care_plans/{}", world.id("plan")));
    assert_eq!(answer.body["urgent"], json!({"informing_method_current": {"type": "OFFLINE"}}));
}

#[test]
fn a_filter_that_cannot_be_heeded_is_refused() {
    let world = World::new();
    for (query, message) in [
        ("conditions?onset_date_to=26-12-31", "expected an ISO 8601 date or date-time"),
        ("conditions?onset_date_from=26-12-31T00:00:00Z", "expected an ISO 8601 date or date-time"),
        ("device_requests?status=active&status=completed", "expected the parameter to be given once"),
        ("approvals?access_level=all", "value is not allowed in enum"),
    ] {
        world.doctor().get(query).assert_refused(422, message);
    }
}

#[test]
fn a_record_is_found_under_its_day_in_kyiv() {
    let mut world = World::new();
    world.edit("condition", json!({"onset_date": "2026-01-20T22:30:00Z"}));
    let found = |day| world.doctor().get(&format!("conditions?onset_date_from={day}&onset_date_to={day}")).data(200);
    assert_eq!(
        (found("2026-01-20"), &found("2026-01-21")[0]["onset_date"]),
        (json!([]), &json!("2026-01-20T22:30:00Z"))
    );
}

#[test]
fn all_apostrophes_are_one() {
    let (mut world, apostrophes) = (World::new(), ["'", "’", "ʼ", "`"]);
    for apostrophe in apostrophes {
        let name = format!("Здоров{apostrophe}я {}", world.id("patient"));
        world.add("medical_program", apostrophe, json!({"name": name, "type": "DEVICE"}));
    }
    for apostrophe in apostrophes {
        let found = world
            .doctor()
            .get(&format!("/api/medical_programs?name=здоров{apostrophe}я {}", world.id("patient")))
            .data(200);
        assert_eq!(found.as_array().unwrap().len(), apostrophes.len());
    }
}

#[test]
fn an_unknown_parameter_is_refused_on_every_route_and_only_after_the_token() {
    let mut world = World::new();
    let (episode, condition) = (world.id("episode"), world.id("condition"));
    for path in [
        "conditions".into(),
        "device_requests".into(),
        "approvals".into(),
        "diagnoses_groups/episodes".into(),
        format!("/api/jobs/{episode}"),
        format!("conditions/{condition}"),
        format!("episodes/{episode}/conditions/{condition}"),
        format!("conditions/{condition}/context"),
    ] {
        let answer = world.doctor().get(&format!("{path}?epsiode_id={episode}"));
        let error = answer.assert_refused(422, ADDITIONAL).assert_entry("epsiode_id").error();
        assert_eq!(error["invalid"][0]["entry_type"], "query_parameter");
    }
    world.doctor().get("device_requests?Status=completed").assert_refused(422, ADDITIONAL).assert_entry("Status");
    world.doctor().send(reqwest::Method::POST, "episodes?dry_run=true", &json!({})).assert_refused(422, ADDITIONAL);
    world.edit("doctor token", json!({"expires_at": days(-1)}));
    world.doctor().get("conditions?unknown=1").assert_refused(401, "Invalid access token");
}

#[test]
fn a_value_of_the_wrong_type_is_refused_by_name() {
    let world = World::new();
    for (query, message) in [
        ("episode_id=7", "expected a UUID"),
        ("onset_date_from=24.12.2026", "expected an ISO 8601 date or date-time"),
        ("onset_date_to=2026-02-30", "expected an ISO 8601 date or date-time"),
        ("page=first", "expected a whole number"),
        ("code=E11.9,J06.9", "expected one code"),
        ("onset_date_to=2026-01-01&onset_date_from=2026-01-02", "expected a time that is not before onset_date_from"),
    ] {
        let answer = world.doctor().get(&format!("conditions?{query}"));
        answer.assert_refused(422, message).assert_entry(query.split('=').next().unwrap());
    }
    for query in
        ["device_requests?status=complted", "episodes?status=active,closed", "approvals?granted_resource_type=banana"]
    {
        world.doctor().get(query).assert_refused(422, "value is not allowed in enum");
    }
}

#[test]
fn values_match_in_any_spelling_and_stay_text() {
    let mut world = World::new();
    add_member(
        &mut world,
        "device",
        "typed",
        json!({"status": "Entered in error", "type": icd10("е11,9"), "manufacturer": "О'Ніл % \"Ко\""}),
    );
    add_member(
        &mut world,
        "device",
        "other",
        json!({"status": "active", "manufacturer": "О'Ніл", "inserted_at": days(-1)}),
    );
    let found = |query: &str| notes(world.doctor().get(&format!("devices?{query}")));
    assert_eq!(found("status=entered_in_error&type=A00,E11.9"), ["typed"]);
    assert_eq!(found("status=active,entered_in_error"), ["typed", "other"]);
    assert_eq!(found("manufacturer=о'ніл+%25+%22ко%22"), ["typed"]);
    assert_eq!(found("manufacturer=%25%00"), [""; 0]);
}

#[test]
fn a_stored_time_counts_in_any_spelling_and_a_body_site_may_be_one_of_several() {
    let mut world = World::new();
    let head = json!({"recorded": "2020-01-01 10:00:00", "inserted_at": "20200101T1000Z", "body_site": concept("sites", "head")});
    add_member(&mut world, "device_association", "head", head);
    add_member(
        &mut world,
        "device_association",
        "arm",
        json!({"inserted_at": days(-1), "body_site": concept("sites", "arm")}),
    );
    let found = |query: &str| notes(world.doctor().get(&format!("device_associations?{query}")));
    assert_eq!(found("recorded_from=2020-01-01&recorded_to=2020-01-01"), ["head"]);
    assert_eq!(found("body_site=head,arm"), ["arm", "head"]);
}

#[test]
fn no_filter_tells_which_other_clinic_keeps_a_closed_episode() {
    let mut world = World::new();
    world.declare("stranger");
    let secret = world.forbid("group");
    let found = |world: &World, user| {
        notes(world.user(user).get(&format!("conditions?managing_organization_id={}", world.id("clinic")))).len()
    };
    assert_eq!(["doctor", "stranger"].map(|user| found(&world, user)), [1, 1]);
    world.edit("episode", json!({"current_diagnoses": [{"code": secret}]}));
    assert_eq!(["doctor", "stranger"].map(|user| found(&world, user)), [1, 0]);
    assert_eq!(notes(world.user("stranger").get("conditions")).len(), 1);
}

#[test]
fn a_dispense_tells_the_episode_of_its_request_only_to_a_reader_of_the_request() {
    let mut world = World::new();
    add_far_visit(&mut world);
    let request = json!({"encounter": world.link("encounter", "far encounter"), "requester_legal_entity": world.link("legal_entity", "other clinic")});
    world.add_record("device_request", "request", patched(request, json!({"status": "active"})));
    let based_on = world.link("device_request", "request");
    add_member(&mut world, "device_dispense", "dispense", json!({"based_on": based_on}));
    let told = |world: &World| {
        let by = |filter, episode| {
            notes(world.doctor().get(&format!("device_dispenses?{filter}={}", world.id(episode)))).len()
        };
        let context = world.doctor().get(&format!("device_dispenses/{}/context", world.id("dispense"))).data(200);
        assert_eq!([by("origin_episode_id", "episode"), by("context_episode_id", "episode")], [1, 0]);
        (by("context_episode_id", "far episode"), context["origin_episode"]["identifier"]["value"].clone())
    };
    assert_eq!(told(&world), (0, Value::Null));
    world.declare("doctor");
    assert_eq!(told(&world), (1, json!(world.id("far episode"))));
}

#[test]
fn a_period_without_an_end_goes_on() {
    let mut world = World::new();
    world.edit("episode", json!({"note": "open", "period": {"start": "2020-05-05T00:00:00Z"}}));
    let found = |query: &str| notes(world.doctor().get(&format!("episodes?{query}"))).len();
    let queries = ["period_from=2999-01-01", "period_to=2020-05-05", "period_to=2020-05-04"];
    assert_eq!(queries.map(found), [1, 1, 0]);
}

#[test]
fn three_paths_also_take_the_slash_that_the_official_description_gives_them() {
    let mut world = World::new();
    for kind in ["medication_statement", "medication_administration", "diagnostic_report"] {
        add_member(&mut world, kind, kind, json!({}));
        assert_eq!(notes(world.doctor().get(&format!("{kind}s/?page_size=300"))), [kind]);
    }
}

#[test]
fn the_approved_lists_hold_only_what_an_approval_opens() {
    let mut world = World::new();
    add_far_visit(&mut world);
    world.edit("episode", json!({"note": "own"}));
    world.edit("far episode", json!({"note": "far", "current_diagnoses": [{"code": icd10("J06.9")}]}));
    add_member(&mut world, "diagnostic_report", "own report", json!({}));
    let far = json!({"context": world.link("encounter", "far encounter")});
    add_member(&mut world, "diagnostic_report", "far report", far);
    let approved = |world: &World, query: &str| {
        ["episodes", "diagnostic_reports"].map(|plural| notes(world.doctor().get(&format!("{plural}/approved{query}"))))
    };
    assert_eq!(approved(&world, ""), [[""; 0]; 2]);
    world.grant("doctor", "read", world.link("episode_of_care", "far episode"));
    assert_eq!(approved(&world, ""), [["far"], ["far report"]]);
    assert_eq!(
        ["J06.9", "E11.9"].map(|code| notes(world.doctor().get(&format!("episodes/approved?code={code}"))).len()),
        [1, 0]
    );
    world.edit("approval", json!({"expires_at": seconds(-1)}));
    assert_eq!(approved(&world, ""), [[""; 0]; 2]);
}

#[test]
fn a_short_list_is_filtered_only_by_what_it_shows() {
    let mut world = World::new();
    world.add("service_group", "group", json!({"code": "G", "service_ids": [world.id("service")]}));
    world.grant("stranger", "read", world.link("service_group", "group"));
    let procedure = json!({"status": "completed", "code": world.link("service", "service"), "recorded_by": world.link("employee", "doctor")});
    add_member(&mut world, "procedure", "procedure", procedure);
    let found = |query: String| {
        world.user("stranger").get(&format!("service_groups/procedures?{query}")).body["paging"]["total_entries"]
            .clone()
    };
    let (group, nobody) = (world.id("group"), world.id("nobody"));
    let queries = [
        format!("status=completed&service_group_id={group}"),
        "status=not_done".into(),
        format!("service_group_id={nobody}"),
    ];
    assert_eq!(queries.map(found), [1, 0, 0]);
    for hidden in ["recorded_by", "episode_id"] {
        world
            .user("stranger")
            .get(&format!("service_groups/procedures?{hidden}={nobody}"))
            .assert_refused(422, ADDITIONAL);
    }
}

#[test]
fn another_patients_records_are_never_found() {
    let mut world = World::new();
    world.edit("condition", json!({"managing_organization": world.link("legal_entity", "clinic")}));
    world.move_to_other_patient("encounter");
    let in_episode = format!("conditions?episode_id={}", world.id("episode"));
    assert_eq!([&in_episode, "encounters", "conditions"].map(|path| notes(world.doctor().get(path)).len()), [0, 0, 1]);
    let path = format!("/api/patients/{}/conditions", world.id("nobody"));
    world.doctor().get(&path).assert_refused(404, "Patient not found");
}
