//! What an earlier release stored opens in this one.

mod mended;
mod migrating;
pub mod snapshot;
pub mod stored;
mod stories;

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
};

use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};

use crate::support::*;

/// A snapshot stays as it is for years, so nothing in it may run out.
const NOTHING_EXPIRES: &[(&str, &str)] = &[
    ("JOB_TTL_DAYS", "36500"),
    ("APPROVAL_TTL_HOURS", "876000"),
    ("APPROVAL_EXPIRATION", "52560000"),
    ("CODE_EXPIRATION_PERIOD_MINUTES", "52560000"),
];

/// Holds `database.sql`, `answers.json` and `trust`.
fn snapshot_folder(version: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/snapshots").join(version)
}

/// An installation with a snapshot's database, not yet migrated.
pub fn restored(version: &str) -> Install {
    let snapshot = snapshot_folder(version);
    let restore = |settings: &_| {
        let dump = fs::read_to_string(snapshot.join("database.sql")).unwrap();
        block_on(connect(settings).execute(AssertSqlSafe(dump))).unwrap();
    };
    let install = Install::prepared_by(restore, NOTHING_EXPIRES);
    copy_files(&snapshot.join("trust"), &install.folder.join("trust"), version);
    install
}

fn copy_files(from: &Path, to: &Path, prefix: &str) {
    fs::create_dir_all(to).unwrap();
    for file in fs::read_dir(from).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), to.join(format!("{prefix}{}", file.file_name().display()))).unwrap();
    }
}

fn connect(settings: &HashMap<String, String>) -> PgConnection {
    block_on(PgConnection::connect(&settings["DATABASE_URL"])).unwrap()
}
