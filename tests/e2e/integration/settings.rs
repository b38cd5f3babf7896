//! `.env` files, and the settings page, which is made from the code.

use std::{fmt::Write, fs};

use medevents_shared::settings::{Described, Settings, env_file};

use super::{assert_fails_with, page, sandbox::run_in, saved_forms};
use crate::support::*;

const REGENERATE: &str = "UPDATE_DOCS=1 cargo test --workspace --test e2e settings_page";

const INTRODUCTION: &str = "\
Settings come from the environment, or else from `.env` in the current folder. They are checked at start, and all
problems are reported together. An empty value means the default. Lists are separated by commas.
An SMS template with a placeholder that it does not take is a problem. A name that is a letter or two from a setting's
gets a warning in the log.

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

#[test]
fn a_template_with_a_slip_in_a_placeholder_stops_the_start() {
    const CREATED: &str = "CREATE_DEVICE_REQUEST_SMS_TEMPLATE";
    let stray = |found, takes| format!("has {found}, which is not one of its placeholders; it takes {takes}");
    let all = "{requisition}, {code}, {verification_code}";
    let folder = scratch("env");
    for (name, template, cause) in [
        (CREATED, "Код: {cod}", stray("{cod}", all)),
        (CREATED, "Код: {code", stray("{code", all)),
        (CREATED, "Код: <код> {code}", stray("<код>", all)),
        (CREATED, "Запит {requisition}", "must have {code}, or the patient never gets it".to_owned()),
        ("CREATE_DEVICE_REQUEST_SMS_TEMPLATE_WITHOUT_CODE", "Код: {code}", stray("{code}", "{requisition}")),
        ("MARK_IN_ERROR_DEVICE_REQUEST_SMS_TEMPLATE", "Запит %requisition%", stray("%requisition%", "{requisition}")),
        ("MARK_IN_ERROR_DRIVERS_COMPOSITION_SMS_TEMPLATE", "Висновок {numbr}", stray("{numbr}", "{number}, {title}")),
        ("CANCEL_APPROVAL_SMS_TEMPLATE", "Дозвіл {id}", stray("{id}", "none")),
    ] {
        fs::write(folder.join(".env"), env_file::line(name, template)).unwrap();
        assert_fails_with(run_in(&folder, &["worker"]), &format!("{name} {cause}\n"));
    }
    for template in ["{{requisition}}: <verification_code>", "{code} діє <90 днів>, знижка 100% [акція]"]
    {
        assert!(Settings::from_map(&[(CREATED.to_owned(), template.to_owned())].into()).is_ok(), "{template}");
    }
}

#[test]
fn a_misspelled_setting_is_named_at_start() {
    let install = Install::new(&[("ASSISTIVE_DEVICES_SPECIALITIES_ALOWED", "ORTHOPEDIST")]);
    let line = install.spawn(&["worker"], &[]).wait_for_line("this name is no setting");
    let logged: Value = serde_json::from_str(&line).unwrap();
    assert_eq!(
        [&logged["name"], &logged["likely"]],
        ["ASSISTIVE_DEVICES_SPECIALITIES_ALOWED", "ASSISTIVE_DEVICES_SPECIALITIES_ALLOWED"]
    );
}
