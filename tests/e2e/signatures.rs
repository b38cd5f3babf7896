//! Signatures as jobs and `medevents verify` report them. The `signature` crate tests the checks themselves.

use std::{fs, path::PathBuf, process::Output};

use axum::{http::StatusCode, response::IntoResponse};
use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::{TimeDelta, Utc};
use medevents_signature::sandbox::{Authority, Holder, Key, Period, RevocationList, Status, Timestamps};
use reqwest::Method;

use crate::{fixtures::marked_order::Case, support::*};

fn body(cms: &[u8]) -> Value {
    json!({"signed_data": BASE64_STANDARD.encode(cms)})
}

fn fixture(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "signature/tests/fixtures", name].iter().collect()
}

impl Case {
    fn holder(&self) -> Holder {
        Holder::person("Тестенко Тест", self.world.tax_id("doctor"))
    }

    fn signed_with(&self, key: &Key) -> Vec<u8> {
        key.sign(self.content().to_string().as_bytes(), Utc::now()).unwrap()
    }

    #[track_caller]
    fn assert_invalid(&self, cms: &[u8], reason: &str) {
        let answer = self.submit_body(&body(cms));
        let given = answer.assert_refused(400, "Invalid signed content").error()["reason"].as_str().unwrap();
        assert!(given.contains(reason), "{given}");
        self.world.assert_nothing_changed();
    }
}

#[test]
fn each_bad_signature_gets_the_specified_message_with_its_reason_beside_it() {
    let case = Case::new();
    let (key, content, now) = (case.world.doctor().key(), case.content().to_string(), Utc::now());
    let good = case.signed_with(&key);
    let mut tampered = good.clone();
    tampered[good.windows(5).position(|window| window == b"order").unwrap()] ^= 1;
    let issued = |authority: &Authority, holder| case.signed_with(&authority.issue(&holder).unwrap());
    let stamp = AUTHORITY.issue(&Holder::stamp("Клініка", "00000001")).unwrap();
    for (cms, reason) in [
        (content.clone().into_bytes(), "not signed"),
        (tampered, "changed after it was signed"),
        (issued(&Authority::create("Stranger").unwrap(), case.holder()), "not issued by a trusted"),
        (issued(&AUTHORITY, Holder { valid_to: now - TimeDelta::days(1), ..case.holder() }), "expired"),
        (
            key.sign_with(content.as_bytes(), now, Timestamps { content: None, signature: None }).unwrap(),
            "no time-stamp",
        ),
        (stamp.sign(&good, now).unwrap(), "stamp"),
        (key.sign(&good, now).unwrap(), "2 "),
        (key.sign(b"plain words", now).unwrap(), "not valid JSON"),
        (
            key.sign(content.replacen('{', r#"{"intent": "plan", "#, 1).as_bytes(), now).unwrap(),
            "the key \"intent\" is repeated",
        ),
    ] {
        case.assert_invalid(&cms, reason);
    }
    case.world
        .doctor()
        .submit(Method::POST, "device_requests", &body(b"{}"))
        .assert_refused(400, "Invalid signed content");
    case.submit_body(&json!({"signed_data": "%%%"})).assert_refused(400, "Invalid signed content");
}

#[test]
fn a_worker_takes_up_a_new_authority_and_an_independent_signers_files_without_a_restart() {
    let mut case = Case::on(App::with(&[]));
    case.world.edit("doctor party", json!({"tax_id": "0000000001"}));
    let independent = fs::read(fixture("valid-gost.p7s")).unwrap();
    case.assert_invalid(&independent, "not issued by a trusted");

    for file in fs::read_dir(fixture("trust")).unwrap().flatten() {
        fs::copy(file.path(), case.world.app.folder.join("trust").join(file.file_name())).unwrap();
    }
    // Its content is no device request, so the first rule after the signature's refuses it.
    let answer = eventually("the reload", || {
        Some(case.submit_body(&body(&independent))).filter(|answer| answer.body["data"]["status_code"] != 400)
    });
    answer.assert_refused(422, "required property status_reason was not present");
}

#[test]
fn revoked_is_a_refusal_and_an_unreachable_source_is_waited_for_for_a_day_unless_a_setting_relaxes_it() {
    let source = Outside::start();
    source.respond_with(|_| Some(StatusCode::BAD_GATEWAY.into_response()));
    let key_for = |case: &Case| {
        AUTHORITY.issue(&Holder { crl_url: Some(format!("{}/list.crl", source.url)), ..case.holder() }).unwrap()
    };
    let relaxed = Case::on(App::with(&[("REVOCATION_ALLOW_UNREACHABLE", "true")]));
    relaxed.submit_body(&body(&relaxed.signed_with(&key_for(&relaxed)))).assert_processed();

    let case = Case::on(App::with(&[("JOB_MAX_ATTEMPTS", "1")]));
    let (revoked, good, app, doctor) = (key_for(&case), key_for(&case), &case.world.app, case.world.doctor());
    let accepted = doctor.send(reqwest::Method::PATCH, &case.path(), &body(&case.signed_with(&good)));
    let wait_for = |hours: u32| {
        let statement = format!(
            "update pending_jobs set troubled_since = now() - interval '{hours} hours', due_at = now()
             where worker_id is null and troubled_since is not null returning attempts"
        );
        assert_eq!(eventually("the job to be handed back", || app.sql(&statement).pop())["attempts"], 0);
        app.change_jobs("");
    };
    wait_for(23);
    until("the pause to have grown", || app.count("pending_jobs where due_at > now() + interval '30 seconds'") == 1);
    wait_for(25);
    assert_eq!(doctor.finish(accepted).body["data"]["status_code"], 500);
    // Attempts that end alike do not pile up: the first and the latest stay.
    assert_eq!(
        ["given_back", "fault"].map(|outcome| app.count(&format!("job_attempts where outcome = '{outcome}'"))),
        [2, 1]
    );
    case.world.assert_nothing_changed();

    let earlier = Utc::now() - TimeDelta::minutes(5);
    let list = AUTHORITY
        .crl(&RevocationList::full(Period::hour_from(earlier), &[(&revoked, Status::Revoked(earlier))]))
        .unwrap();
    source.respond_with(move |_| Some(list.clone().into_response()));
    case.assert_invalid(&case.signed_with(&revoked), "revoked");
    case.submit_body(&body(&case.signed_with(&good))).assert_processed();
}

fn verify(input: &[u8], more: &[&str], settings: &[(&str, &str)]) -> Output {
    let file = scratch("verify").join("signed");
    fs::write(&file, input).unwrap();
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_medevents"));
    command
        .env_clear()
        .envs(settings.iter().copied())
        .arg("verify")
        .arg(file)
        .arg("--trust")
        .arg(fixture("trust"))
        .args(more)
        .output()
        .unwrap()
}

fn report(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn verify_reads_binary_base64_and_a_request_body_and_reports_every_layer() {
    let cms = fs::read(fixture("valid-stamp-over-signature.p7s")).unwrap();
    let lines = BASE64_STANDARD.encode(&cms).into_bytes().chunks(76).collect::<Vec<_>>().join(&b"\r\n"[..]);
    for input in [cms.clone(), lines, body(&cms).to_string().into_bytes()] {
        let output = verify(&input, &["--json"], &[]);
        let report = report(&output);
        assert_eq!((output.status.code(), &report["valid"], &report["reason"]), (Some(0), &json!(true), &json!(null)));
        assert_eq!(report["content_sha256"], "0c6f186c4a467d760013c074c5b5ae3b9844a442b7330ef6f72b0993a1742088");
        let [stamp, person] = &report["signers"].as_array().unwrap()[..] else { panic!("two layers were due") };
        assert_eq!(
            json!([stamp["is_stamp"], stamp["edrpou"].is_string(), person["is_stamp"], person["drfo"]]),
            json!([true, true, false, "0000000001"])
        );
    }
}

#[test]
fn verify_says_in_words_who_signed_when_and_what_is_wrong() {
    let output = verify(&fs::read(fixture("tampered-content.p7s")).unwrap(), &[], &[]);
    let words = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(
        ["Invalid: the content was changed after it was signed", "DRFO 0000000001", "2026-06-01 10:00:00 UTC"]
            .iter()
            .all(|part| words.contains(part)),
        "{words}"
    );
    assert_eq!(
        report(&verify(b"{}", &["--json"], &[]))["reason"],
        "the JSON has no signed_data, so nothing in it is signed"
    );
}

#[test]
fn verify_honours_the_time_and_the_time_stamp_setting() {
    let code = |name, more: &[&str], settings: &[(&str, &str)]| {
        verify(&fs::read(fixture(name)).unwrap(), more, settings).status.code().unwrap()
    };
    assert_eq!(
        [
            code("valid-no-timestamp.p7s", &[], &[]),
            code("valid-no-timestamp.p7s", &[], &[("REQUIRE_TIMESTAMP", "false")])
        ],
        [1, 0]
    );
    assert_eq!(
        [
            code("valid-gost.p7s", &["--at", "2026-07-01"], &[]),
            code("valid-gost.p7s", &["--at", "2150-01-01T00:00:00Z"], &[])
        ],
        [0, 1]
    );
}

#[test]
fn verify_uses_the_network_only_when_told_to() {
    let (source, app) = (Outside::start(), App::shared());
    let key = AUTHORITY
        .issue(&Holder {
            crl_url: Some(source.url.clone()), ..Holder::person("Тестенко Тест", "0000000001")
        })
        .unwrap();
    let cms = key.sign(b"{}", Utc::now()).unwrap();
    assert!(app.run(&["verify", "-", "--trust", "trust"], &cms).status.success());
    assert_eq!(source.received(|_| true).len(), 0);
    assert_eq!(app.run(&["verify", "-", "--trust", "trust", "--online"], &cms).status.code(), Some(1));
    assert_eq!(source.received(|_| true).len(), 1);
}

#[test]
fn the_trust_directory_is_listed_and_its_doubtful_certificates_are_named_at_start() {
    let install = Install::new(&[]);
    for (name, curve) in [("Провайдер", "P-521"), ("Чужий", "secp256k1"), ("Тестовий надавач", "P-256")]
    {
        let options = format!(
            "req -x509 -utf8 -newkey ec -pkeyopt ec_paramgen_curve:{curve} -nodes -keyout key -out trust/{curve}.pem -subj"
        );
        let mut openssl = std::process::Command::new("openssl");
        printed(
            openssl.args(options.split(' ')).arg(format!("/CN={name}")).current_dir(&install.folder).output().unwrap(),
        );
    }
    let listed: Value = serde_json::from_str(&printed(install.run(&["trust", "--json"], b""))).unwrap();
    let listed = listed["data"].as_array().unwrap();
    let facts = |field: &str, value: &str| {
        let found = listed.iter().find(|anchor| anchor[field] == value).unwrap();
        json!([found["role"], found["algorithm"], found["unusable"].is_string(), found["looks_like_test"]])
    };
    assert_eq!(facts("name", "Провайдер"), json!(["authority", "ECDSA P-521", false, false]));
    assert_eq!(facts("name", "Чужий"), json!(["authority", null, true, false]));
    assert_eq!(facts("name", "Тестовий надавач"), json!(["authority", "ECDSA P-256", false, true]));
    assert_eq!(facts("role", "time-stamps")[1], "DSTU 4145 m=257");
    let expiry =
        &listed.iter().find(|anchor| anchor["name"] == "Провайдер").unwrap()["valid_to"].as_str().unwrap()[..10];
    let table = printed(install.run(&["trust", "trust"], b""));
    assert!(table.lines().any(|row| row.contains("Провайдер") && row.contains(expiry)), "{table}");

    let mut worker = install.start_worker();
    assert!(worker.wait_for_line("TRUST_DIR is loaded").contains(&format!("\"certificates\":{}", listed.len())));
    let log = worker.log();
    let says = |name: &str, warning: &str| log.lines().any(|line| line.contains(name) && line.contains(warning));
    assert!(says("Чужий", "is unusable") && says("Тестовий надавач", "looks like a test") && !says("Провайдер", ""));
}
