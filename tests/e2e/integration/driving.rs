//! What lets a MIS's test suite drive the sandbox: fresh patients, signing, provoked answers and expiry.

use std::{collections::HashMap, fs, process::Command};

use base64::{Engine, prelude::BASE64_STANDARD};
use medevents::sandbox::{Chart, world::STAFF};
use nix::sys::signal::Signal;
use reqwest::Method;

use super::{
    assert_fails_with,
    sandbox::{DEV, Sandbox, run_in},
};
use crate::{fixtures::marked_order::Case, support::*};

const PATIENTS: &str = "/api/sandbox/patients";
const UNREADABLE: &str =
    "X-Sandbox takes delay=SECONDS (0 to 3600), fault, status=429 or status=503, with commas between several";

fn post(sender: &str, path: &str, body: Value) -> Answer {
    Answer::to(Sandbox::shared().request(sender, Method::POST, path).json(&body))
}

fn new_patient(wanted: Value) -> (Chart, Value) {
    let made = post("doctor", PATIENTS, wanted).data(201);
    (Chart::of_patient(made["id"].as_str().unwrap().parse().unwrap()).unwrap(), made["records"].clone())
}

fn under(chart: Chart, path: &str) -> String {
    format!("/api/patients/{}/{path}", chart.patient())
}

fn order(chart: Chart) -> Value {
    chart.new_device_request(uuid::Uuid::new_v4())
}

/// The first answer to a valid order.
fn provoke(chart: Chart, header: &str) -> Answer {
    let (sandbox, path) = (Sandbox::shared(), under(chart, "device_requests"));
    Answer::to(
        sandbox
            .request("doctor", Method::POST, &path)
            .header("X-Sandbox", header)
            .json(&sandbox.sign("doctor", &order(chart))),
    )
}

fn ended(job: &Value) -> Answer {
    let path = job["links"][0]["href"].as_str().unwrap();
    eventually("the job to end", || {
        Some(Sandbox::shared().get("doctor", path)).filter(|it| it.body["data"]["status"] != "pending")
    })
}

fn orders_of(chart: Chart) -> usize {
    Sandbox::shared().get("doctor", &under(chart, "device_requests")).data(200).as_array().unwrap().len()
}

#[test]
fn each_copy_starts_untouched_and_names_its_records() {
    let sandbox = Sandbox::shared();
    for (chart, records) in at_once(3, |_| new_patient(json!({}))) {
        for (name, plural) in
            [("composition", "compositions"), ("encounter_to_cancel", "encounters"), ("episode", "episodes")]
        {
            let path = format!("{plural}/{}", records[name].as_str().unwrap());
            assert_eq!(sandbox.get("doctor", &under(chart, &path)).data(200)["id"], records[name]);
        }
        for example in ["composition-in-error", "cancel-encounter-package", "create-device-request"] {
            sandbox.send_example(example, chart, "doctor", Some("doctor")).assert_processed();
        }
        let example =
            printed(sandbox.run(&["example", "composition-in-error", "--patient", &chart.patient().to_string()]));
        assert_eq!(serde_json::from_str::<Value>(&example).unwrap()["id"], records["composition"]);
    }
}

#[test]
fn a_copy_differs_as_its_model_does_and_an_empty_one_has_no_records() {
    let sandbox = Sandbox::shared();
    let (inactive, _) = new_patient(json!({"like": 5}));
    sandbox.send_example("create-episode", inactive, "doctor", None).assert_refused(409, "Patient is not active");

    let (empty, records) = new_patient(json!({"empty": true}));
    assert_eq!(Vec::from_iter(records.as_object().unwrap().keys()), ["authentication_method", "declaration"]);
    for plural in ["episodes", "encounters", "device_requests", "approvals"] {
        assert_eq!(sandbox.get("doctor", &under(empty, plural)).data(200), json!([]), "{plural}");
    }
    sandbox.send_example("create-episode", empty, "doctor", None).assert_processed();
    assert!(new_patient(json!({"like": 3, "empty": true})).1["confidant_relationship"].is_string());
}

#[test]
fn a_patient_that_cannot_be_made_is_refused_with_the_cause() {
    for like in [json!(0), json!(10), json!(-1), json!(1.5), json!("2"), json!(4_294_967_297_u64)] {
        post("doctor", PATIENTS, json!({"like": like}))
            .assert_refused(422, "expected a whole number from 1 to 9")
            .assert_entry("$.like");
    }
    post("doctor", PATIENTS, json!({"lik": 2})).assert_refused(422, "schema does not allow additional properties");
    post("doctor", PATIENTS, json!({"empty": "yes"}))
        .assert_refused(422, "type mismatch. Expected Boolean but got String");
}

fn driving_paths() -> [String; 4] {
    let approval = format!("/api/sandbox/approvals/{}", uuid::Uuid::new_v4());
    [
        PATIENTS.to_owned(),
        "/api/sandbox/sign".to_owned(),
        format!("{approval}/expire"),
        format!("{approval}/expire_code"),
    ]
}

#[test]
fn every_route_needs_a_valid_token() {
    for path in driving_paths() {
        for sender in ["expired", "nobody"] {
            post(sender, &path, json!({})).assert_refused(401, "Invalid access token");
        }
    }
}

#[test]
fn what_the_sandbox_signs_can_be_sent_on_as_it_is() {
    let (sandbox, (chart, _)) = (Sandbox::shared(), new_patient(json!({})));
    let submit = |path, body: Answer| sandbox.submit("doctor", Method::POST, &under(chart, path), &body.body);
    submit("device_requests", post("doctor", "/api/sandbox/sign", order(chart))).assert_processed();
    submit("device_requests", post("specialist", "/api/sandbox/sign?as=doctor", order(chart))).assert_processed();
    submit("device_requests", post("assistant", "/api/sandbox/sign", order(chart)))
        .assert_refused(422, "Does not match the signer drfo");

    let package = Chart::new_package(chart.episode(), uuid::Uuid::new_v4(), [(); 3].map(|()| uuid::Uuid::new_v4()));
    submit("encounter_package", post("doctor", "/api/sandbox/sign?visit=true", package)).assert_processed();

    let not_json = Answer::to(sandbox.request("doctor", Method::POST, "/api/sandbox/sign").body(b"\xff{".to_vec()));
    let refused = submit("device_requests", not_json);
    assert!(
        refused.error()["reason"].as_str().unwrap().starts_with("the signed content is not valid JSON"),
        "{refused:?}"
    );

    post("doctor", "/api/sandbox/sign?as=nobody", json!({}))
        .assert_refused(422, "value is not allowed in enum")
        .assert_entry("as");
    post("doctor", "/api/sandbox/sign?visit=true", json!({}))
        .assert_refused(422, "expected the content to be a package with an encounter.visit");
}

#[test]
fn a_delayed_job_starts_no_sooner_and_keeps_its_place() {
    let ((chart, _), sent) = (new_patient(json!({})), chrono::Utc::now());
    let (delayed, next) = (provoke(chart, "delay=2.5").data(202), provoke(chart, "").data(202));
    let times = [&delayed, &next].map(|job| {
        let link = ended(job).assert_processed()["links"][0]["href"].clone();
        Sandbox::shared().get("doctor", link.as_str().unwrap()).data(200)["inserted_at"]
            .as_str()
            .unwrap()
            .parse()
            .unwrap()
    });
    let due = sent + chrono::TimeDelta::milliseconds(2499);
    let (eta, times): (chrono::DateTime<chrono::Utc>, [chrono::DateTime<chrono::Utc>; 2]) =
        (delayed["eta"].as_str().unwrap().parse().unwrap(), times);
    assert!(due <= eta && due <= times[0] && times[0] <= times[1], "{sent} {eta} {times:?}");
}

#[test]
fn a_provoked_fault_ends_as_500_until_an_admin_retries_it() {
    let (chart, _) = new_patient(json!({}));
    let (before, job) = (orders_of(chart), provoke(chart, "Fault, delay=0").data(202));
    ended(&job).assert_refused(500, "Internal server error: the request asked for a fault, with the header X-Sandbox");
    assert_eq!(orders_of(chart), before);
    printed(Sandbox::shared().run(&[
        "jobs",
        "retry",
        job["links"][0]["href"].as_str().unwrap(),
        "--reason",
        "it was provoked",
    ]));
    ended(&job).assert_processed();
    assert_eq!(orders_of(chart), before + 1);
}

#[test]
fn a_provoked_status_is_the_real_one_and_makes_no_job() {
    let (chart, _) = new_patient(json!({}));
    for (status, message, wait) in [
        (429, "Your legal entity has too many pending jobs. Try again later.", "10"),
        (503, "Service is temporarily unavailable. Try again later.", "2"),
    ] {
        assert_eq!(
            provoke(chart, &format!("status={status}")).assert_refused(status, message).headers["retry-after"],
            wait
        );
    }
    for header in ["status=500", "delay", "delay=-1", "delay=3601", "delay=NaN", "fault=false", "status=429, slow"] {
        provoke(chart, header).assert_refused(400, UNREADABLE);
    }
    let jobs = printed(Sandbox::shared().run(&["jobs", "list", "--json", "-q", &chart.patient().to_string()]));
    assert_eq!(serde_json::from_str::<Value>(&jobs).unwrap()["data"], json!([]));
}

#[test]
fn a_code_and_an_approval_expire_on_request() {
    let (sandbox, (chart, _)) = (Sandbox::shared(), new_patient(json!({})));
    let code_of = |job: &Answer| {
        let inbox = format!("/api/sandbox/inbox?channel=sms&job_id={}", job.job_id());
        let sms = eventually("the SMS", || sandbox.get("specialist", &inbox).data(200).get(0).cloned());
        json!({"code": sms["body"]["text"].as_str().unwrap().rsplit(' ').next()})
    };
    let job = sandbox.send_example("create-approval", chart, "specialist", None).processed();
    let id = job.body["data"]["response_data"]["id"].as_str().unwrap();
    let (approval, episode) =
        (under(chart, &format!("approvals/{id}")), under(chart, &format!("episodes/{}", chart.episode())));
    let expire = |action| post("specialist", &format!("/api/sandbox/approvals/{id}/{action}"), json!({}));
    let verify = |job| sandbox.submit("specialist", Method::PATCH, &approval, &code_of(job));

    assert_eq!(expire("expire_code").data(200)["id"], id);
    assert_eq!(verify(&job).assert_refused(422, "Invalid verification code").params(), &json!(["expired"]));
    let resent =
        sandbox.submit("specialist", Method::PATCH, &format!("{approval}/actions/resend"), &json!({})).processed();
    verify(&resent).data(200);
    sandbox.get("specialist", &episode).data(200);
    expire("expire_code").assert_refused(409, "This approval has no code: it is verified, or none was sent");

    let first = expire("expire").data(200);
    assert_eq!(sandbox.get("specialist", &episode).status, 403);
    assert_eq!(expire("expire").data(200), first);
    for path in &driving_paths()[2..] {
        post("doctor", path, json!({})).assert_refused(404, "Approval with such id is not found");
    }
}

#[test]
fn outside_dev_there_are_no_such_routes_and_the_header_means_nothing() {
    // With all that a sandbox's own `env` says.
    let mut settings = Sandbox::shared().folder().settings().unwrap();
    settings.insert("PORT".to_owned(), "0".to_owned());
    let mut api = Process::start(BINARY, &["api"], &settings, &Sandbox::shared().home);
    let address = serde_json::from_str::<Value>(&api.wait_for_line("api is listening")).unwrap()["address"].take();
    let plain = Sandbox { url: format!("http://{}", address.as_str().unwrap()), home: scratch("plain"), process: api };
    for path in driving_paths() {
        plain.submit("doctor", Method::POST, &path, &json!({})).assert_refused(404, "No such route");
    }
    let document = plain.get("doctor", "/openapi.json").body;
    assert!(document["paths"][PATIENTS].is_null() && !document.to_string().contains("X-Sandbox"));

    let app = App::with(&[("SMS_GATEWAY", "inbox")]);
    for header in ["fault", "status=503", "delay=3600", "nonsense"] {
        let case = Case::on(app.clone());
        let accepted = Answer::to(super::submission(&case, &case.body()).header("X-Sandbox", header));
        case.world.doctor().finish(accepted).assert_processed();
    }
}

/// The request body, made by OpenSSL, with no time-stamp.
fn signed_with_pem(sandbox: &Sandbox, signer: &str, content: &Value) -> Value {
    let (file, pem) = (scratch("content").join("content.json"), sandbox.folder().path(&format!("keys/{signer}.pem")));
    fs::write(&file, content.to_string()).unwrap();
    let mut openssl = Command::new("openssl");
    let signed = openssl
        .args(["cms", "-sign", "-binary", "-nodetach", "-outform", "DER", "-signer"])
        .arg(pem)
        .arg("-in")
        .arg(file);
    json!({"signed_data": BASE64_STANDARD.encode(signed.output().unwrap().stdout)})
}

#[test]
fn each_of_the_staff_has_a_pem_key_that_needs_no_time_stamp() {
    let (sandbox, (chart, _)) = (Sandbox::shared(), new_patient(json!({})));
    let submit = |body: &Value| sandbox.submit("doctor", Method::POST, &under(chart, "device_requests"), body);
    submit(&signed_with_pem(sandbox, "doctor", &order(chart))).assert_processed();
    for member in STAFF {
        let file = scratch("body").join("body.json");
        fs::write(&file, signed_with_pem(sandbox, member.name, &json!({})).to_string()).unwrap();
        assert!(
            printed(sandbox.run(&["verify", file.to_str().unwrap()])).contains(&format!("DRFO {}", member.tax_id()))
        );
    }
    let key = sandbox.folder().key("doctor").unwrap();
    let unstamped = key.sign_with(order(chart).to_string().as_bytes(), chrono::Utc::now(), Default::default()).unwrap();
    let refused = submit(&json!({"signed_data": BASE64_STANDARD.encode(unstamped)}));
    assert_eq!(
        refused.assert_refused(400, "Invalid signed content").error()["reason"],
        "the signature has no time-stamp"
    );
}

#[test]
fn an_older_folder_gains_pem_keys_and_an_explicit_rule_of_time_stamps_holds_for_them() {
    let home = scratch("sandbox");
    let mut first = Sandbox::start(&home, &[]);
    first.process.stop_with(Signal::SIGINT);
    let dstu_key = fs::read(first.folder().path("keys/doctor.key")).unwrap();
    STAFF.iter().for_each(|member| fs::remove_file(first.folder().path(&format!("keys/{}.pem", member.name))).unwrap());

    let settings =
        [("REQUIRE_TIMESTAMP", "true"), ("HOST", "0.0.0.0")].map(|(name, value)| (name.to_owned(), value.to_owned()));
    let mut sandbox = Sandbox::once_ready(Process::start(BINARY, DEV, &HashMap::from(settings), &home), &home);
    assert_eq!(fs::read(sandbox.folder().path("keys/doctor.key")).unwrap(), dstu_key);
    assert!(sandbox.url.starts_with("http://127.0.0.1:") && sandbox.process.log().contains("Whoever reaches it"));
    // As a container would come, by an address that is not the usual one.
    sandbox.url = sandbox.url.replace("127.0.0.1", "127.0.0.2");
    let body = signed_with_pem(&sandbox, "doctor", &order(Chart::DOCUMENTED));
    let refused = sandbox.submit("doctor", Method::POST, &under(Chart::DOCUMENTED, "device_requests"), &body);
    assert_eq!(refused.error()["reason"], "the signature has no time-stamp");
}

#[test]
fn commands_find_a_running_sandbox_but_never_in_place_of_another_database() {
    let (home, elsewhere) = (scratch("sandbox"), scratch("elsewhere"));
    let (mut sandbox, folder) = (Sandbox::start(&home, &[]), home.join(".medevents").display().to_string());
    let here = sandbox.run(&["admin", "list"]);
    assert_eq!(String::from_utf8_lossy(&here.stderr), format!("Using the settings of the sandbox in {folder}.\n"));
    assert!(printed(here).contains("sandbox"));
    assert!(printed(run_in(&elsewhere, &["admin", "list", "--dir", &folder])).contains("sandbox"));
    assert_fails_with(run_in(&elsewhere, &["admin", "list"]), "DATABASE_URL is not set");

    for (line, complaint) in [("DATABASE_URL", "SECRET_KEY is not set"), ("DATABSE_URL", "did you mean DATABASE_URL?")]
    {
        fs::write(home.join(".env"), format!("{line}={}", new_database())).unwrap();
        assert_fails_with(sandbox.run(&["admin", "list"]), complaint);
    }
    fs::remove_file(home.join(".env")).unwrap();
    sandbox.process.stop_with(Signal::SIGINT);
    for arguments in [&["admin", "list"][..], &["admin", "list", "--dir", &folder]] {
        assert_fails_with(
            sandbox.run(arguments),
            &format!("the sandbox in {folder} is not running; `medevents dev` starts it"),
        );
    }
}

#[test]
#[ignore = "needs PHP, Node and `npm ci` in examples/node; .ci/run runs it"]
fn with_tools_the_examples_sign_submit_and_poll_twice_over() {
    let sandbox = Sandbox::shared();
    for (program, example) in [("php", "php/order.php"), ("node", "node/order.js")].repeat(2) {
        let file = format!("{}/examples/{example}", env!("CARGO_MANIFEST_DIR"));
        let job =
            printed(Command::new(program).args([&file, &sandbox.url]).current_dir(&sandbox.home).output().unwrap());
        let link = serde_json::from_str::<Value>(&job).unwrap()["links"][0]["href"].take();
        assert_eq!(sandbox.get("doctor", link.as_str().unwrap()).data(200)["note"], "Вимірювати натще", "{example}");
    }
}
