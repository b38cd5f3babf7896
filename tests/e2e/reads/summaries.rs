//! A search goes by stored summaries. Whoever changes a record, and whatever became of its summary, the answer is true.

use reqwest::Method;

use super::{add_member, notes};
use crate::{fixtures::marked_order::Case, support::*};

fn of_patient(world: &World) -> String {
    format!("patient = '\\x{}'", hex::encode(world.app.services.keys.patient(world.id("patient")).hash))
}

fn change(world: &World, assignments: &str) {
    world.import();
    world.app.sql(&format!("update records set {assignments} where {} returning id", of_patient(world)));
}

/// Enough for their summaries to be stored again.
fn add_observations(world: &mut World) {
    (0..40).for_each(|number| add_member(world, "observation", &format!("{number}"), json!({"code": icd10("A00")})));
}

fn count(world: &World, path: &str) -> u64 {
    let answer = world.doctor().get(path);
    answer.data(200);
    answer.body["paging"]["total_entries"].as_u64().unwrap()
}

#[test]
fn what_a_job_did_is_found_at_once_and_after_another_import() {
    let mut case = Case::new();
    let counts =
        |world: &World| ["active", "entered_in_error"].map(|it| count(world, &format!("device_requests?status={it}")));
    assert_eq!(counts(&case.world), [1, 0]);
    case.submit().assert_processed();
    assert_eq!(counts(&case.world), [0, 1]);
    case.world.edit("request", json!({"note": "again"}));
    assert_eq!(counts(&case.world), [0, 1]);
}

#[test]
fn an_amendment_is_found_and_so_is_its_next_change() {
    let mut world = World::new();
    (0..40)
        .for_each(|number| add_member(&mut world, "procedure", &format!("{number}"), json!({"status": "completed"})));
    world.import();
    for status in ["entered_in_error", "not_done"] {
        world.app.sql(&format!(
            r#"insert into amendments (kind, id, patient, data) select kind, id, patient, '{{"fields": {{"status": "{status}"}}}}' from records
               where kind = 'procedure' and {} on conflict (kind, id) do update set data = excluded.data returning id"#,
            of_patient(&world)
        ));
        // The second time, the summaries that the first stored are read.
        assert_eq!([(); 2].map(|()| count(&world, &format!("procedures?status={status}"))), [40, 40]);
    }
}

#[test]
fn an_amendment_follows_its_record_to_another_patient() {
    let mut case = Case::new();
    case.submit().assert_processed();
    case.world.move_to_other_patient("request");
    let path = format!("/api/patients/{}/device_requests?status=entered_in_error", case.world.id("other patient"));
    assert_eq!(count(&case.world, &path), 1);
    case.world.edit("request", json!({"note": "again"}));
    assert_eq!(count(&case.world, &path), 1);
}

#[test]
fn a_group_that_is_forbidden_later_hides_what_was_imported_before() {
    let mut world = World::new();
    let code = icd10(&world.rare_code("group"));
    add_member(&mut world, "observation", "by code", json!({"components": [{"value_codeable_concept": code}]}));
    let service = world.link("service", "service");
    add_member(&mut world, "observation", "by service", json!({"method": [service]}));
    assert_eq!(count(&world, "observations"), 2);
    world.forbid("group");
    assert_eq!(notes(world.doctor().get("observations")), ["by service"]);
    world.edit("group", json!({"service_ids": [world.id("service")]}));
    assert_eq!(count(&world, "observations"), 0);
}

#[test]
fn missing_summaries_and_those_of_another_edition_are_made_again_without_touching_the_records() {
    let mut world = World::new();
    add_observations(&mut world);
    world.import();
    let stored = || {
        let columns = "summary, data, stored_at, replaced_at";
        world.app.sql(&format!(
            "select {columns} from records where kind = 'observation' and {} order by id",
            of_patient(&world)
        ))
    };
    let imported = stored();
    assert!(imported.iter().all(|row| row["summary"].is_string()));
    for lost in ["null", r"'\x00000000ff'"] {
        change(&world, &format!("summary = {lost}"));
        assert_eq!(count(&world, "observations?code=A00"), 40);
        assert_eq!(
            stored().iter().filter(|row| row["summary"].as_str().is_some_and(|summary| summary.len() > 20)).count(),
            40
        );
        let without_summaries =
            |rows: &[Value]| Vec::from_iter(rows.iter().map(|row| patched(row.clone(), json!({"summary": null}))));
        assert_eq!(without_summaries(&stored()), without_summaries(&imported));
    }
}

#[test]
fn a_search_waits_for_no_import() {
    let mut world = World::new();
    add_observations(&mut world);
    change(&world, "summary = null");
    let mut import = world.app.connection();
    let lock = format!("begin; select from records where {} for update", of_patient(&world));
    block_on(sqlx::raw_sql(sqlx::AssertSqlSafe(lock)).execute(&mut import)).unwrap();
    assert_eq!(count(&world, "observations"), 40);
}

#[test]
fn a_search_answers_though_its_summaries_cannot_be_stored() {
    let mut world = World::on(App::without_worker(&[]));
    add_observations(&mut world);
    change(&world, "summary = null");
    world.app.execute("alter table records add check (summary is null)");
    assert_eq!([count(&world, "observations"), count(&world, "observations")], [40, 40]);
}

#[test]
fn a_failed_search_leaves_its_connection_fit_for_the_next() {
    let world = World::on(App::without_worker(&[]));
    change(&world, "summary = substr(summary, 1, 5)");
    for _ in 0..3 {
        Answer::to(world.doctor().request(Method::GET, "conditions")).assert_refused(500, "Internal server error");
    }
    change(&world, "summary = null");
    assert_eq!(count(&world, "conditions"), 1);
    assert_eq!(
        world.app.count("pg_stat_activity where datname = current_database() and state like 'idle in trans%'"),
        0
    );
}

#[test]
fn a_summary_does_not_hold_the_patients_id() {
    let world = Case::new().world;
    world.import();
    let holding = |name| {
        let id = world.id(name).simple();
        world.app.count(&format!("records where {} and position('\\x{id}' in summary) > 0", of_patient(&world)))
    };
    assert_eq!((holding("patient"), holding("episode") > 0), (0, true));
}
