//! `.env` files, and the settings page, which is made from the code.

use std::{fmt::Write, fs};

use medevents_medical::settings::Described;
use medevents_shared::settings::{Settings, env_file};

use super::{assert_fails_with, page, sandbox::run_in, saved_forms};
use crate::support::*;

const REGENERATE: &str = "UPDATE_DOCS=1 cargo test --workspace --test e2e settings_page";

const INTRODUCTION: &str = "\
Settings come from the environment, or else from `.env` in the current folder. [First install](install.md) has a sample. An empty value
means the default, and the items of a list are separated by commas. With no `DATABASE_URL`, a command takes the settings of
[a running sandbox](sandbox.md#other-commands).

Every command checks the settings at start, and reports together all that is wrong or missing. That includes an SMS template with an
unknown placeholder. A near miss of a name stops the start too: `WORKER_CONCURENCY is no setting; did you mean WORKER_CONCURRENCY?`
Other programs share the environment, so a near miss of a short name such as `PORT` is sure to be reported only if it is in `.env`.

`.env` holds `NAME=value` lines, encoded as [an import file](import.md) may be. A value may stand in quotes, `#` after a space starts
a comment, and `$` is never expanded. Quote a value that has spaces if a shell or honcho reads the file too.

An `s3://` storage also reads the usual `AWS_` settings: `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY` or those of a
role, `AWS_REGION` and `AWS_ENDPOINT`.

The rules' pages define [party and confidant](rules/common.md#terms), and [care manager](rules/episodes.md).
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
fn a_near_miss_of_a_setting_stops_the_start() {
    let mut install = Install::new(&[]);
    install.settings.insert("ASSISTIVE_DEVICES_SPECIALTIES_ALLOWED".into(), "ORTHOPEDIST".into());
    let problem =
        "ASSISTIVE_DEVICES_SPECIALTIES_ALLOWED is no setting; did you mean ASSISTIVE_DEVICES_SPECIALITIES_ALLOWED?";
    for command in ["api", "worker", "dev", "migrate"] {
        assert_fails_with(install.run(&[command], b""), problem);
    }
}

#[test]
fn an_unknown_type_in_a_list_stops_the_start() {
    let mut install = Install::empty(&[]);
    install.settings.insert("CREATE_APPROVAL_ALLOWED_EMPLOYEE_TYPES".into(), "DOCTR".into());
    assert_fails_with(
        install.run(&["api"], b""),
        "CREATE_APPROVAL_ALLOWED_EMPLOYEE_TYPES may list only DOCTOR, SPECIALIST",
    );
}

#[test]
fn all_that_a_command_lacks_is_named_at_once() {
    let folder = scratch("env");
    let lines = "WORKER_CONCURENCY=4\nDATABSE_URL=postgres://x\nPORT=eighty\nSMS_GATEWAY=turbosms\nMEDIA_STORAGE_URL=s3://bucket";
    fs::write(folder.join(".env"), lines).unwrap();
    let said = |command: &[&str]| String::from_utf8(run_in(&folder, command).stderr).unwrap();
    assert_eq!(
        said(&["worker"]),
        "medevents: correct these settings:
  DATABASE_URL is not set; give it in the environment or in .env
  SECRET_KEY is not set; `openssl rand -hex 32` makes one
  REDIS_URL is not set; give it in the environment or in .env
  TRUST_DIR is not set; name the folder of trusted CA certificates
  PORT must be a whole number from 0 to 65535
  DATABSE_URL is no setting; did you mean DATABASE_URL?
  WORKER_CONCURENCY is no setting; did you mean WORKER_CONCURRENCY?
  SMS_GATEWAY=turbosms needs SMS_TOKEN and SMS_SENDER
  cannot use MEDIA_STORAGE_URL: s3:// needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or the settings of a role
"
    );
    let missing =
        [&["api"][..], &["jobs", "list"], &["migrate"]].map(|command| said(command).matches("is not set").count());
    assert_eq!(missing, [3, 2, 1]);

    fs::write(folder.join(".env"), "REDIS_URL=nowhere\nTRUST_DIR=/no/such/folder\nRUST_LOG=a=b=c").unwrap();
    for problem in
        ["DATABASE_URL is not set", "REDIS_URL is not valid", "RUST_LOG is not valid", "cannot load TRUST_DIR"]
    {
        assert_fails_with(run_in(&folder, &["worker"]), problem);
    }
}

#[test]
fn every_near_miss_is_named_and_no_variable_of_another_program() {
    let mut install = Install::new(&[("WORKER_CONCURRENCY", "2"), ("POST", "1"), ("DATABASE_URI", "another's")]);
    install.settings.extend(["WORKER_CONCURENCY", "METRIC_PORT"].map(|name| (name.to_owned(), "4".to_owned())));
    let templates = ["", "E"].map(|end| format!("MARK_IN_ERROR_DRIVERS_COMPOSITION_SMS_TEMPLAT{end}=Скасовано"));
    fs::write(install.folder.join(".env"), format!("PROT=1\n{}", templates.join("\n"))).unwrap();
    let output = install.run(&["admin", "list"], b"");
    let warning = |name, likely| format!("  {name} is no setting; did you mean {likely}?\n");
    let warnings =
        warning("MARK_IN_ERROR_DRIVERS_COMPOSITION_SMS_TEMPLAT", "MARK_IN_ERROR_<TYPE>_COMPOSITION_SMS_TEMPLATE")
            + &warning("METRIC_PORT", "METRICS_PORT")
            + &warning("PROT", "PORT")
            + &warning("WORKER_CONCURENCY", "WORKER_CONCURRENCY");
    assert_eq!(
        (output.status.code(), String::from_utf8(output.stderr).unwrap()),
        (Some(1), format!("medevents: correct these settings:\n{warnings}"))
    );
}

#[test]
fn an_error_of_postgresql_ends_with_its_message_and_no_line_number() {
    let absent = url::Url::parse(&new_database()).unwrap().join("absent").unwrap();
    let folder = scratch("env");
    fs::write(folder.join(".env"), format!("DATABASE_URL={absent}\nSECRET_KEY={}", "k".repeat(32))).unwrap();
    for command in [&["migrate"][..], &["admin", "list"]] {
        assert_fails_with(run_in(&folder, command), "database \"absent\" does not exist\n");
    }
}

#[test]
fn an_errors_cause_is_printed_once() {
    let install = Install::new(&[]);
    let mut absent: url::Url = install.settings["DATABASE_URL"].parse().unwrap();
    absent.set_path("absent");
    let said = install.spawn(&["migrate"], &[("DATABASE_URL", absent.as_str())]).wait_for_line("medevents: ");
    assert_eq!(said.matches(r#"database "absent" does not exist"#).count(), 1, "{said}");
}
