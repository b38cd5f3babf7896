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
