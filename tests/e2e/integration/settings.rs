//! `.env` files, and the settings page, which is made from the code.

use std::{fmt::Write, fs};

use medevents_shared::settings::{Described, Settings, env_file};

use super::{assert_fails_with, page, sandbox::run_in, saved_forms};
use crate::support::*;

const REGENERATE: &str = "UPDATE_DOCS=1 cargo test --workspace --test e2e settings_page";

const INTRODUCTION: &str = "\
Settings come from the environment, or else from `.env` in the current folder. They are checked at start, and all
problems are reported together. An empty value means the default. Lists are separated by commas.

`.env` holds `NAME=value` lines, in UTF-8, UTF-16 or Windows-1251. A value may stand in quotes, `#` after a space starts
a comment, and `$` is never expanded.

An `s3://` storage also reads the usual `AWS_` settings: `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY` or those of a
role, `AWS_REGION` and `AWS_ENDPOINT`.
";

fn settings_page() -> String {
    let mut page = format!("# Settings\n\n<!-- Made from the code by `{REGENERATE}`. -->\n\n{INTRODUCTION}");
    for section in Settings::reference().chunk_by(|one, next| one.section == next.section) {
        write!(page, "\n## {}\n\n| Setting | Default | Meaning |\n|---|---|---|\n", section[0].section).unwrap();
        for Described { name, default, range, about, .. } in section {
            // A space lets a long list wrap.
            let default =
                if default.is_empty() { String::new() } else { format!("`{}`", default.replace(',', "`, `")) };
            let range = if range.is_empty() { String::new() } else { format!(" ({range})") };
            writeln!(page, "| `{name}` | {default} | {}{range} |", about.replace('|', "\\|")).unwrap();
        }
    }
    page
}

#[test]
fn the_settings_page_is_up_to_date() {
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/settings.md"), settings_page()).unwrap();
    }
    assert!(page("settings") == settings_page(), "docs/settings.md is out of date; run: {REGENERATE}");
}

#[test]
fn an_env_file_reads_the_same_however_it_was_saved() {
    let file = scratch("env").join(".env");
    for (form, bytes) in
        saved_forms("PORT=4100\n# Коментар\nexport sms_sender = \"Клініка #1\" # чия\nSMS_TOKEN= # none\n")
    {
        fs::write(&file, bytes).unwrap();
        let settings = Settings::from_map(&env_file::read(&file).unwrap()).unwrap();
        let read = (settings.api.port, settings.delivery.sms_sender.as_deref(), settings.delivery.sms_token.as_deref());
        assert_eq!(read, (4100, Some("Клініка #1"), None), "{form}");
    }
}

#[test]
fn commands_read_the_env_file_and_the_environment_wins() {
    let install = Install::new(&[]);
    let folder = scratch("env");
    let file: String = install.settings.iter().map(|(name, value)| env_file::line(name, value)).collect();
    fs::write(folder.join(".env"), file).unwrap();
    assert_eq!(printed(run_in(&folder, &["import", "-"])), "standard input: imported 0 entries\n");
    fs::write(install.folder.join(".env"), "SECRET_KEY=short").unwrap();
    printed(install.run(&["import", "-"], b""));
}

#[test]
fn an_ambiguous_value_is_refused_with_its_cause() {
    let folder = scratch("env");
    for (line, cause) in [
        ("PORT: 4000", "cannot read .env: line 1: expected NAME=value"),
        ("MAX_PENDING_JOBS=1,000", "MAX_PENDING_JOBS must be a whole number"),
        (
            "ME_ALLOWED_TRANSACTIONS_LE_TYPES=MSP;OUTPATIENT",
            "ME_ALLOWED_TRANSACTIONS_LE_TYPES must be a list separated by commas",
        ),
        (
            "ME_ALLOWED_TRANSACTIONS_LE_TYPES=[\"MSP\"]",
            "ME_ALLOWED_TRANSACTIONS_LE_TYPES must be a list separated by commas",
        ),
    ] {
        fs::write(folder.join(".env"), line).unwrap();
        assert_fails_with(run_in(&folder, &["migrate"]), cause);
    }
}
