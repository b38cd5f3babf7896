//! `medevents migrate` beside transactions that stay open.

use sqlx::Executor;

use super::{connect, restored};
use crate::support::*;

#[test]
fn migrate_gives_up_after_its_wait_and_names_what_was_in_its_way() {
    let install = restored("version-1");
    let mut obstacle = connect(&install.settings);
    block_on(obstacle.execute("set application_name = 'a report'; begin; lock table _sqlx_migrations")).unwrap();
    let output = install.run(&["migrate", "--wait", "1"], b"");
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(!output.status.success());
    assert!(
        said.contains("other transactions held the tables for 1 s") && said.contains("(a report, open for"),
        "{said}"
    );

    block_on(obstacle.execute("commit")).unwrap();
    printed(install.run(&["migrate", "--wait", "0"], b""));
}

#[test]
fn submits_go_on_while_migrate_waits_for_an_open_transaction() {
    let install = restored("version-1");
    let (mut obstacle, mut old_api) = (connect(&install.settings), connect(&install.settings));
    block_on(obstacle.execute("begin; select from pending_jobs")).unwrap();
    let mut migrate = install.spawn(&["migrate"], &[]);
    // What a version 1 API runs for a submit, under its lock time-out. Queued behind the migration, it would fail.
    let mut submit = || {
        block_on(old_api.execute(
            "set lock_timeout = '10s';
             with queued as (
                 insert into pending_jobs (job_id, kind, legal_entity_id)
                 values (gen_random_uuid(), 'approval.cancel', gen_random_uuid()) returning *
             )
             insert into jobs (id, kind, legal_entity_id, user_id, patient_id, request_id, accepted_at, eta, payload)
             select job_id, kind, legal_entity_id, job_id, gen_random_uuid(), '', now(), now(), '' from queued",
        ))
        .unwrap();
    };
    let waiting = "pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'";
    until("the migration to queue", || install.count(waiting) > 0);
    submit();
    migrate.wait_for_line("Waiting for other transactions to end");

    block_on(obstacle.execute("commit")).unwrap();
    migrate.wait_for_line("The database is up to date");
    submit();
    let named = "pending_jobs p join jobs j on j.id = p.job_id and j.patient_id = p.patient_id";
    assert_eq!((install.count(named), install.count("pending_jobs")), (9, 9));
}

#[test]
fn a_medical_administrator_stored_as_typed_is_found_by_its_index_after_migrating() {
    let install = restored("version-1");
    for (key, typed) in ["Med admin", "MЕD-АDMIN", "ADMIN"].iter().enumerate() {
        let employee = json!({"employee_type": typed});
        install.sql(&format!(
            "insert into registry (kind, key, data) values ('employee', 'typed {key}', '{employee}') returning key"
        ));
    }
    printed(install.run(&["migrate"], b""));
    let stored =
        install.sql("select data->>'employee_type' as type from registry where key like 'typed %' order by key");
    assert_eq!(Vec::from_iter(stored.iter().map(|row| &row["type"])), ["MED_ADMIN", "MED_ADMIN", "ADMIN"]);
}

#[test]
fn a_dictionarys_codes_lose_the_spaces_around_them() {
    let install = restored("version-2");
    let dictionary =
        json!({"name": "colours", "values": {"red ": "Червоний", "\u{a0}green": "Зелений", "sky blue": "Блакитний"}});
    install.sql(&format!(
        "insert into registry (kind, key, data) values ('dictionary', 'colours', '{dictionary}') returning key"
    ));
    printed(install.run(&["migrate"], b""));
    let stored = install.sql("select data -> 'values' as codes from registry where key = 'colours'");
    assert_eq!(stored[0]["codes"], json!({"red": "Червоний", "green": "Зелений", "sky blue": "Блакитний"}));
}
