//! Who may do what, and what they never see.

use sqlx::Executor;

use super::{
    session::{NO_JOB, Session, header},
    *,
};

const ROLES: [&str; 3] = ["viewer", "retrier", "operator"];

/// Each with the place in [`ROLES`] of the least role that may use it.
const API: &[(&str, &str, usize)] = &[
    ("GET", "backlog", 0),
    ("GET", "obstacles", 0),
    ("GET", "workers", 0),
    ("GET", "jobs", 0),
    ("GET", "jobs/ID", 0),
    ("GET", "failures", 0),
    ("GET", "deliveries", 0),
    ("GET", "audit", 0),
    ("GET", "inbox", 0),
    ("POST", "jobs/retry", 1),
    ("POST", "jobs/ID/retry", 1),
    ("POST", "deliveries/retry", 1),
    ("POST", "deliveries/ID/retry", 1),
    ("POST", "jobs/discard", 2),
    ("POST", "jobs/ID/discard", 2),
    ("POST", "deliveries/discard", 2),
    ("POST", "deliveries/ID/discard", 2),
    ("POST", "jobs/ID/reveal", 2),
    ("POST", "operations/approval.create/pause", 2),
    ("POST", "operations/approval.create/resume", 2),
    ("POST", "workers/concurrency", 2),
    ("POST", "import", 2),
    ("POST", "access", 2),
];

const CONSOLE: &[(&str, &str, usize)] = &[
    ("GET", "", 0),
    ("GET", "/jobs", 0),
    ("GET", "/jobs/ID", 0),
    ("GET", "/failures", 0),
    ("GET", "/deliveries", 0),
    ("GET", "/workers", 0),
    ("GET", "/audit", 0),
    ("GET", "/inbox", 0),
    ("GET", "/retry", 1),
    ("POST", "/retry", 1),
    ("POST", "/jobs/ID/retry", 1),
    ("GET", "/deliveries/retry", 1),
    ("POST", "/deliveries/retry", 1),
    ("GET", "/discard", 2),
    ("POST", "/discard", 2),
    ("POST", "/jobs/ID/discard", 2),
    ("GET", "/deliveries/discard", 2),
    ("POST", "/deliveries/discard", 2),
    ("POST", "/jobs/ID/reveal", 2),
    ("POST", "/workers/pause", 2),
    ("POST", "/workers/concurrency", 2),
    ("GET", "/access", 2),
    ("POST", "/access", 2),
];

#[test]
fn every_api_route_needs_its_role() {
    let site = Site::without_worker();
    let tokens = ROLES.map(|role| site.add_admin(role, role));
    let session = Session::of(&site, &site.token);
    for (method, path, least) in API {
        let request = || session.request(method, &format!("/api/{path}"));
        // Neither the console's cookie nor a MIS token counts.
        for stranger in [request(), request().bearer_auth(site.world.doctor().token())] {
            Answer::to(stranger).assert_refused(401, "Invalid admin token");
        }
        for (rank, token) in tokens.iter().enumerate() {
            let answer = Answer::to(request().bearer_auth(token));
            if rank < *least {
                answer.assert_refused(
                    403,
                    &format!("This needs the {} role, and yours is {}", ROLES[*least], ROLES[rank]),
                );
            } else {
                assert!([200, 404, 422].contains(&answer.status), "{path}: {answer:?}");
            }
        }
    }
    let as_mis = site.app.request(Method::GET, &format!("/api/jobs/{NO_JOB}")).bearer_auth(&site.token);
    Answer::to(as_mis).assert_refused(401, "Invalid access token");
}

#[test]
fn every_console_route_needs_a_session_its_role_and_its_csrf_token() {
    let site = Site::without_worker();
    let sessions = ROLES.map(|role| Session::of(&site, &site.add_admin(role, role)));
    let (csrf, stranger) = (sessions.each_ref().map(Session::csrf), Session::anonymous(&site));
    for (method, path, least) in CONSOLE {
        let answer = stranger.request(method, path).bearer_auth(&site.token).send().unwrap();
        assert!(header(&answer, "location").starts_with("/admin/sign-in"), "{path}");
        for (rank, session) in sessions.iter().enumerate() {
            let status = session.request(method, path).body(csrf[rank].clone()).send().unwrap().status().as_u16();
            let expected: &[u16] = if rank < *least { &[403] } else { &[200, 303, 404, 422] };
            assert!(expected.contains(&status), "{method} {path} as {}: {status}", ROLES[rank]);
        }
        if *method == "POST" {
            let cross_site = sessions[2].request(method, path).header("sec-fetch-site", "same-site");
            let cross_site = cross_site.body(csrf[2].clone()).send().unwrap();
            for answer in [sessions[2].post(path, "reason=x"), sessions[2].post(path, &csrf[1]), cross_site] {
                assert_eq!(answer.status(), 403, "{path}");
            }
        }
    }
}

#[test]
fn sign_in_gives_a_guarded_cookie_for_an_admin_token_only() {
    let site = Site::without_worker();
    let browser = Session::anonymous(&site);
    let refused = browser.post("/sign-in", &format!("token={}", site.world.doctor().token()));
    assert_eq!((refused.status().as_u16(), header(&refused, "set-cookie")), (401, ""));
    assert!(header(&refused, "content-security-policy").starts_with("default-src 'none'; script-src 'self';"));

    let form = |next: &str| format!("token={}&next={next}", site.token);
    let admitted = browser.post("/sign-in", &form("/admin/audit"));
    assert!(header(&admitted, "set-cookie").ends_with("; Path=/admin; Max-Age=43200; HttpOnly; SameSite=Strict"));
    assert!(!header(&admitted, "set-cookie").contains(&site.token));
    assert_eq!(header(&admitted, "location"), "/admin/audit");
    for elsewhere in ["//elsewhere.invalid", "/admin%0d%0ax"] {
        assert_eq!(header(&browser.post("/sign-in", &form(elsewhere)), "location"), "/admin");
    }
    let with = |name, value| browser.request("POST", "/sign-in").header(name, value).body(form("")).send().unwrap();
    assert!(header(&with("x-forwarded-proto", "https"), "set-cookie").ends_with("; Secure"));
    assert_eq!(with("sec-fetch-site", "cross-site").status(), 403);
    assert_eq!(browser.post("/sign-in", &form(&"a".repeat(20_000))).status(), 413);
}

#[test]
fn a_session_ends_by_signing_out_by_age_and_with_its_admin() {
    let site = Site::without_worker();
    let endings: [&dyn Fn(&Session); 3] = [
        &|session| drop(session.post("/sign-out", &session.csrf())),
        &|_| drop(site.app.sql("update admin_sessions set expires_at = now() returning admin")),
        &|_| drop(site.shell(&["admin", "remove", "olha"])),
    ];
    for end in endings {
        let session = Session::of(&site, &site.token);
        assert_eq!(session.get("").status(), 200);
        end(&session);
        assert_eq!(header(&session.get(""), "location"), "/admin/sign-in");
    }
    site.ask("backlog").assert_refused(401, "Invalid admin token");
}

#[test]
fn the_patient_is_hidden_until_an_operator_reveals_and_that_is_audited() {
    let site = Site::new();
    let (done, faulted, patient) = (site.processed(), site.faulted(), site.world.id("patient").to_string());
    succeeded(site.post("jobs/retry", json!({"reason": WHY, "q": patient})));
    let session = Session::of(&site, &site.token);
    for path in ["jobs", &format!("jobs/{done}"), &format!("jobs/{faulted}"), "failures", "deliveries", "audit"] {
        for shown in [site.get(path).to_string(), session.get(&format!("/{path}")).text().unwrap()] {
            let secrets = [patient.as_str(), &site.world.phone("method"), "occurrence_period", &site.token];
            assert!(!secrets.iter().any(|secret| shown.contains(secret)), "{path}: {shown}");
        }
    }

    let path = format!("jobs/{done}/reveal");
    site.post(&path, json!({})).assert_refused(422, "A reason is required; it goes in the audit log");
    let payload = succeeded(site.post(&path, json!({"reason": "the clinic asked"})));
    assert_eq!((&payload["patient_id"], &payload["content"]["quantity"]["value"]), (&json!(patient), &json!(100)));
    let entry = site.last_audited();
    assert_eq!(
        ["actor", "action", "reason", "job_id"].map(|name| &entry[name]),
        ["olha", "reveal", "the clinic asked", &done]
    );
}

#[test]
fn the_audit_log_cannot_be_changed_and_no_token_is_stored() {
    let site = Site::without_worker();
    for statement in ["update audit_log set actor = 'nobody'", "delete from audit_log", "truncate audit_log"] {
        let error = block_on(site.app.services.db.execute(statement)).unwrap_err();
        assert!(error.to_string().contains("audit_log is append-only"), "{error}");
    }
    assert!(!json!(site.app.sql("select * from admins")).to_string().contains(&site.token));
}
