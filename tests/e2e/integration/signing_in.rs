//! The sandbox's stand-in for signing in.

use std::collections::HashMap;

use medevents::sandbox::{
    Chart,
    world::{CLINIC, DOCTOR, HOSPITAL},
};
use url::Url;

use super::sandbox::Sandbox;
use crate::{admin::chromium::Chromium, support::*};

const BACK: &str = "http://mis.example/ehealth/oauth?tenant=7";
const SCOPE: &str = "episode:read episode:write composition:read person_request:write";
const UNKNOWN: &str = "The code or refresh token is unknown, used or expired";

fn call(method: Method, path: &str, token: &Value, body: Value) -> Answer {
    call_at(Sandbox::shared(), method, path, token, body)
}

fn call_at(sandbox: &Sandbox, method: Method, path: &str, token: &Value, body: Value) -> Answer {
    let request = reqwest::blocking::Client::builder()
        .no_proxy()
        .build()
        .unwrap()
        .request(method, format!("{}{path}", sandbox.url));
    Answer::to(request.bearer_auth(token.as_str().unwrap_or_default()).json(&body))
}

fn login(name: &str, password: &str) -> Answer {
    let token = json!({"grant_type": "password", "email": format!("{name}@sandbox.example"), "password": password, "client_id": "00", "scope": "app:authorize"});
    call(Method::POST, "/auth/login", &Value::Null, json!({"token": token}))
}

fn authorize(name: &str, changes: Value) -> Answer {
    let app = patched(json!({"client_id": CLINIC, "redirect_uri": BACK, "scope": SCOPE}), changes);
    call(Method::POST, "/oauth/apps/authorize", &login(name, "sandbox").data(201)["value"], json!({"app": app}))
}

fn exchange(changes: Value) -> Answer {
    call(Method::POST, "/oauth/tokens", &Value::Null, token_request(changes))
}

fn token_request(changes: Value) -> Value {
    let token = json!({"grant_type": "authorization_code", "client_id": CLINIC, "client_secret": "sandbox-secret", "redirect_uri": BACK});
    json!({"token": patched(token, changes)})
}

fn sign_in(name: &str, changes: Value) -> Answer {
    exchange(patched(json!({"code": authorize(name, json!({})).data(201)["value"]}), changes))
}

fn read(token: &Value, list: &str) -> Answer {
    call(Method::GET, &format!("/api/patients/{}/{list}", Chart::DOCUMENTED.patient()), &token["value"], Value::Null)
}

#[test]
fn a_user_picks_a_member_in_a_browser_finds_a_patient_and_has_an_order_processed() {
    // Its own, because it orders for one of the numbered patients.
    let (sandbox, mis, state) = (Sandbox::start(&scratch("sandbox"), &[]), Outside::start(), "\"><b>a & б");
    let back = format!("{}/back?tenant=7", mis.url.trim_end_matches('/'));
    let query = [
        ("client_id", &*CLINIC.to_string()),
        ("redirect_uri", &back),
        ("scope", "person:read device_request:write"),
        ("state", state),
        ("email", "Doctor@sandbox.example"),
    ];
    let mut browser = Chromium::start();
    browser.open(Url::parse_with_params(&format!("{}/sign-in", sandbox.url), query).unwrap().as_str());
    let offered = browser.evaluate("[...document.querySelectorAll('button')].map(button => button.value)");
    assert_eq!(offered, json!(["doctor", "med-admin", "assistant", "unverified", "deceased"]));
    assert_eq!(browser.text("button[autofocus]"), "Олена Вигадана · doctor");
    browser.follow("button[autofocus]");

    let arrived = Url::parse(browser.evaluate("location.href").as_str().unwrap()).unwrap();
    let given = HashMap::<_, _>::from_iter(arrived.query_pairs());
    assert!(arrived.as_str().starts_with(&back) && given["state"] == state, "{arrived}");
    let call = |method, path: &str, token: &Value, body| call_at(&sandbox, method, path, token, body);
    let request = token_request(json!({"code": given["code"], "redirect_uri": back}));
    let token = call(Method::POST, "/oauth/tokens", &Value::Null, request).data(201)["value"].take();
    let person = "/api/v2/persons?first_name=Ганна&last_name=Пісочниченко&birth_date=1980-05-17";
    let patient = call(Method::GET, person, &token, Value::Null).data(200)[0]["id"].take();
    let chart = Chart::of_patient(patient.as_str().unwrap().parse().unwrap()).unwrap();
    let signed = call(Method::POST, "/api/sandbox/sign", &token, chart.new_device_request(uuid::Uuid::new_v4())).body;
    let job =
        call(Method::POST, &format!("/api/patients/{}/device_requests", chart.patient()), &token, signed).job_url();
    let poll =
        || Some(call(Method::GET, &job, &token, Value::Null)).filter(|job| job.body["data"]["status"] != "pending");
    eventually("the job to end", poll).assert_processed();

    for (query, problem) in [
        (
            "client_id=7&redirect_uri=http://mis.example".to_owned(),
            "client_id: expected the id of one of the sandbox's legal entities",
        ),
        (
            format!("client_id={CLINIC}&redirect_uri=javascript:alert(1)"),
            "redirect_uri: expected an http or https address",
        ),
    ] {
        browser.open(&format!("{}/sign-in?{query}", sandbox.url));
        assert_eq!(browser.text("[role=alert]"), problem);
    }
}

#[test]
fn a_developer_logs_in_refreshes_and_logs_out() {
    let approved = authorize("doctor", json!({}));
    let code = approved.data(201);
    assert_eq!(approved.headers["location"], format!("{BACK}&code={}", code["value"].as_str().unwrap()));
    assert_eq!(json!([code["name"], code["details"]["scope_request"]]), json!(["authorization_code", SCOPE]));
    let token = exchange(json!({"code": code["value"]})).data(201);
    exchange(json!({"code": code["value"]})).assert_refused(401, UNKNOWN);
    let (details, lifetime) =
        (&token["details"], token["expires_at"].as_i64().unwrap() - chrono::Utc::now().timestamp());
    assert_eq!(
        json!([token["user_id"], details["client_id"], details["scope"]]),
        json!([DOCTOR.user(), CLINIC, SCOPE])
    );
    assert!((3000..=3600).contains(&lifetime), "{lifetime}");
    let user = call(Method::GET, "/oauth/user", &token["value"], Value::Null).data(200);
    assert_eq!(
        json!([user["id"], user["email"], user["is_blocked"]]),
        json!([DOCTOR.user(), "doctor@sandbox.example", false])
    );

    let refresh = || {
        exchange(
            json!({"grant_type": "refresh_token", "refresh_token": details["refresh_token"], "redirect_uri": null}),
        )
    };
    let renewed = refresh().data(201);
    assert_ne!(renewed["value"], token["value"]);
    read(&renewed, "episodes").data(200);
    call(Method::POST, "/auth/logout", &renewed["value"], Value::Null).data(200);
    read(&renewed, "episodes").assert_refused(401, "Invalid access token");
    refresh().assert_refused(401, UNKNOWN);

    let fixed = json!({"value": DOCTOR.token()});
    call(Method::POST, "/auth/logout", &fixed["value"], Value::Null).data(200);
    read(&fixed, "episodes").data(200);
}

#[test]
fn a_token_has_the_scopes_that_were_asked_for_within_the_roles() {
    let scope = |name, changes| sign_in(name, changes).data(201)["details"]["scope"].take();
    assert_eq!(scope("assistant", json!({})), "episode:read episode:write person_request:write");
    assert_eq!(scope("med-admin", json!({})), "episode:read composition:read person_request:write");
    let narrowed = sign_in("doctor", json!({"scope": "episode:read condition:read"})).data(201);
    assert_eq!(narrowed["details"]["scope"], "episode:read");
    read(&narrowed, "conditions")
        .assert_refused(403, "Your scope does not allow to access this resource. Missing allowances: condition:read");
    authorize("assistant", json!({"scope": "composition:read"}))
        .assert_refused(422, "no scope was asked for that this user may be given");
}

#[test]
fn each_wrong_credential_is_named() {
    for (name, password) in [("doctor", "guess"), ("nobody", "sandbox")] {
        login(name, password).assert_refused(401, "The email or the password is wrong");
    }
    read(&login("doctor", "sandbox").data(201), "episodes").assert_refused(401, "Invalid access token");
    call(Method::POST, "/oauth/apps/authorize", &json!(DOCTOR.token()), json!({}))
        .assert_refused(401, "Invalid access token");
    authorize("doctor", json!({"client_id": HOSPITAL})).assert_refused(403, "The user does not work for this client");
    for (changes, message) in [
        (json!({"client_secret": "guess"}), "The client secret is wrong"),
        (json!({"client_id": HOSPITAL}), "It was issued to another client"),
        (json!({"redirect_uri": "http://other.example"}), "It was issued for another redirect_uri"),
        (json!({"code": "guess"}), UNKNOWN),
    ] {
        sign_in("doctor", changes).assert_refused(401, message);
    }
}

#[test]
fn outside_the_sandbox_there_are_no_stand_ins() {
    let app = App::without_worker(&[("SMS_GATEWAY", "inbox")]);
    let personal_data = format!("/api/v2/persons/{}/personal_data", Chart::DOCUMENTED.patient());
    let [confidants, merged] = ["confidant_person_relationships", "merged_persons"]
        .map(|it| format!("/api/persons/{}/{it}", Chart(3).patient()));
    let reads = [
        "/api/v2/persons",
        &personal_data,
        &confidants,
        &merged,
        "/api/divisions",
        "/api/employees",
        "/api/declarations",
        "/api/equipment",
    ];
    for path in ["/sign-in", "/auth/login", "/auth/logout", "/oauth/apps/authorize", "/oauth/tokens", "/oauth/user"]
        .into_iter()
        .chain(reads)
    {
        for method in [Method::GET, Method::POST] {
            Answer::to(app.request(method, path)).assert_refused(404, "No such route");
        }
    }
}
