//! `medevents sign` and `medevents example`.

use std::fs;

use base64::{Engine, prelude::BASE64_STANDARD};
use medevents::sandbox::{Chart, world::STAFF};
use medevents_signature::{Policy, Verified, Verifier};

use super::{
    assert_fails_with,
    sandbox::{Sandbox, run_in},
    saved_forms,
};
use crate::support::*;

fn sign(content: &[u8], signer: &str) -> std::process::Output {
    let (folder, sandbox) = (scratch("sign"), Sandbox::shared().folder().path(""));
    fs::write(folder.join("content.json"), content).unwrap();
    run_in(&folder, &["sign", "content.json", "--as", signer, "--dir", sandbox.to_str().unwrap()])
}

fn verified(output: std::process::Output) -> Verified {
    let body: Value = serde_json::from_str(&printed(output)).unwrap();
    let verifier =
        Verifier::open(&Sandbox::shared().folder().path("trust"), Policy { require_timestamp: true }).unwrap();
    verifier
        .verify(&BASE64_STANDARD.decode(body["signed_data"].as_str().unwrap()).unwrap(), chrono::Utc::now())
        .unwrap()
}

#[test]
fn each_employee_signs_with_their_own_tax_number() {
    for member in STAFF {
        assert!(
            verified(sign(b"{}", member.name)).sole_person().unwrap().has_tax_id(&member.tax_id()),
            "{}",
            member.name
        );
    }
}

#[test]
fn content_is_signed_in_utf8_however_it_was_saved() {
    let content = json!({"note": "Примітка лікаря"});
    for (form, file) in saved_forms(&format!("{content:#}\n")) {
        assert_eq!(serde_json::from_slice::<Value>(verified(sign(&file, "doctor")).text()).unwrap(), content, "{form}");
    }
}

#[test]
fn what_cannot_be_signed_gets_its_cause() {
    assert_fails_with(
        sign(b"{\n\"a\": }", "doctor"),
        "content.json is not valid JSON: expected value at line 2 column 6",
    );
    assert_fails_with(sign(b"{}", "nurse"), "the sandbox has no employee \"nurse\"; choose one of doctor, specialist");
    assert_fails_with(run_in(&scratch("empty"), &["sign", "-"]), "there is no sandbox in");
}

#[test]
fn an_example_is_about_the_patient_asked_for() {
    let example = |patient| run_in(&scratch("empty"), &["example", "composition-in-error", "--patient", patient]);
    assert_eq!(serde_json::from_str::<Value>(&printed(example("9"))).unwrap()["id"], json!(Chart(9).composition()));
    assert!(!example("10").status.success());
}
