//! `medevents migrate` beside other connections, and processes on a database of another format.

use sqlx::{AssertSqlSafe, Connection, Executor};

use super::{connect, restored};
use crate::support::*;

/// What a command that must fail says.
fn complaint(install: &Install, command: &str) -> String {
    let output = install.run(&[command], b"");
    assert!(!output.status.success());
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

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
fn migrate_waits_for_an_open_transaction() {
    let install = restored("version-1");
    let mut obstacle = connect(&install.settings);
    block_on(obstacle.execute("begin; select from pending_jobs")).unwrap();
    let mut migrate = install.spawn(&["migrate"], &[]);
    migrate.wait_for_line("Waiting for other transactions to end");
    block_on(obstacle.execute("commit")).unwrap();
    migrate.wait_for_line("The database is up to date");
}

#[test]
fn migrate_refuses_while_a_process_of_ours_is_connected() {
    let install = restored("version-2");
    let mut old_api = connect(&install.settings);
    block_on(old_api.execute("set application_name = 'medevents'")).unwrap();
    let said = complaint(&install, "migrate");
    assert!(
        said.contains("medevents is still connected to this database") && said.contains("stop the API and the workers"),
        "{said}"
    );
    assert_eq!(install.count("_sqlx_migrations"), 15);

    block_on(old_api.close()).unwrap();
    printed(install.run(&["migrate"], b""));
    // With nothing to do, it may run beside them, as before every start of a container.
    let _api = install.start_api();
    printed(install.run(&["migrate"], b""));
}

#[test]
fn a_process_of_an_earlier_release_can_accept_no_job_and_record_no_heartbeat() {
    let install = restored("version-2");
    let statements = [
        "insert into pending_jobs (job_id, kind, legal_entity_id, patient_id, request_id)
         select id, 'approval.cancel', id, id, '' from gen_random_uuid() id",
        "insert into workers (id, name, concurrency, jobs, kinds) values (gen_random_uuid(), 'old', 1, '{}', '{}')",
    ];
    let succeed = || {
        statements.map(|it| {
            block_on(connect(&install.settings).execute(AssertSqlSafe(format!("begin; {it}; rollback")))).is_ok()
        })
    };
    assert_eq!(succeed(), [true; 2]);
    printed(install.run(&["migrate"], b""));
    assert_eq!(succeed(), [false; 2]);
}

#[test]
fn every_process_refuses_a_database_of_another_format() {
    let install = restored("version-2");
    for command in ["api", "worker"] {
        assert!(
            complaint(&install, command).contains("the database is older than this release; run `medevents migrate`")
        );
    }
    printed(install.run(&["migrate"], b""));
    install.execute("insert into _sqlx_migrations values (9999, 'later', now(), true, '', 0)");
    for command in ["api", "worker", "migrate"] {
        assert!(complaint(&install, command).contains("the database is newer than this release"));
    }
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
