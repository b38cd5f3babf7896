//! `TOKEN_LOOKUP_URL`.

use axum::{Json, http::StatusCode, response::IntoResponse};
use chrono::Utc;
use reqwest::Method;

use crate::support::*;

struct Lookup {
    world: World,
    mithril: Outside,
}

impl Lookup {
    fn new(cache_seconds: &str) -> Self {
        let mithril = Outside::start();
        let url = format!("{}/admin/tokens/{{token}}/verify", mithril.url);
        let world =
            World::on(App::without_worker(&[("TOKEN_LOOKUP_URL", &url), ("TOKEN_CACHE_SECONDS", cache_seconds)]));
        world.import();
        Self { world, mithril }
    }

    /// From now on every token is the doctor's, with `changes`.
    fn vouch(&self, changes: Value) {
        let details = json!({"client_id": self.world.id("clinic"), "scope": "episode:read"});
        let token = json!({"user_id": self.world.id("doctor user"), "expires_at": Utc::now().timestamp() + 3600, "details": details});
        let answer = json!({"data": patched(token, changes)});
        self.mithril.respond_with(move |_| Some(Json(answer.clone()).into_response()));
    }

    fn fail(&self, status: u16) {
        self.mithril.respond_with(move |_| Some(StatusCode::from_u16(status).unwrap().into_response()));
    }

    fn read(&self, token: &str) -> Answer {
        let path = format!("/api/patients/{}/episodes/{}", self.world.id("patient"), self.world.id("episode"));
        Answer::to(self.world.app.request(Method::GET, &path).bearer_auth(token).header("api-key", "mis-key"))
    }

    fn asked(&self) -> Vec<Received> {
        self.mithril.received(|_| true)
    }
}

#[test]
fn the_lookup_decides_who_calls_and_what_they_may() {
    let lookup = Lookup::new("0");
    lookup.vouch(json!({}));
    lookup.read("a/../b?c d#").data(200);
    assert_eq!(lookup.asked()[0].path, "/admin/tokens/a%2F..%2Fb%3Fc%20d%23/verify");
    assert_eq!(lookup.asked()[0].headers["api-key"], "mis-key");
    lookup.read("..").assert_refused(401, "Invalid access token");

    let no_scope = "Your scope does not allow to access this resource. Missing allowances: episode:read";
    for (changes, status, message) in [
        (json!({"details": {"scope": "approval:create"}}), 403, no_scope),
        (json!({"details": {"broker_scope": "approval:create"}}), 403, no_scope),
        (json!({"details": {"client_id": lookup.world.id("other clinic")}}), 403, "Access denied"),
        (json!({"details": {"scope": null, "scope_request": "episode:read"}}), 401, "Invalid access token"),
        (json!({"expires_at": Utc::now().timestamp() - 1}), 401, "Invalid access token"),
    ] {
        lookup.vouch(changes);
        lookup.read("token").assert_refused(status, message);
    }
    for status in [401, 404, 422] {
        lookup.fail(status);
        // An imported token does not stand in.
        lookup.read(&lookup.world.doctor().token()).assert_refused(401, "Invalid access token");
    }
}

#[test]
fn an_outage_or_a_senseless_answer_is_503_and_not_401() {
    let lookup = Lookup::new("300");
    let assert_unavailable = || {
        let answer = lookup.read("secret-token");
        answer.assert_refused(503, "Service is temporarily unavailable. Try again later.");
        assert_eq!(answer.headers["retry-after"], "2");
    };
    for status in [200, 302, 408, 429, 500, 503] {
        lookup.fail(status);
        assert_unavailable();
    }
    for changes in [json!({"user_id": null}), json!({"expires_at": "soon"})] {
        lookup.vouch(changes);
        assert_unavailable();
    }
    lookup.mithril.respond_with(|_| None);
    assert_unavailable();

    lookup.vouch(json!({}));
    lookup.read("secret-token").data(200);
    assert!(!lookup.world.app.api.log().contains("secret-token"));
}

#[test]
fn a_good_token_is_remembered_and_a_bad_one_is_not() {
    let lookup = Lookup::new("300");
    lookup.fail(404);
    lookup.read("token").assert_refused(401, "Invalid access token");
    lookup.vouch(json!({}));
    lookup.read("token").data(200);
    lookup.fail(404);
    lookup.read("token").data(200);
    lookup.read("another").assert_refused(401, "Invalid access token");
    assert_eq!(lookup.asked().len(), 3);
}

#[test]
fn a_revoked_token_stops_working_when_the_cache_runs_out() {
    let lookup = Lookup::new("1");
    lookup.vouch(json!({}));
    lookup.read("token").data(200);
    lookup.fail(401);
    std::thread::sleep(std::time::Duration::from_secs(1));
    lookup.read("token").assert_refused(401, "Invalid access token");
}
