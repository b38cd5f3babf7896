//! Signs content with a sandbox key, for a client that cannot sign by itself.

use axum::{Json, http::Method};
use medevents_demo::{
    Chart,
    world::{Member, STAFF},
};
use medevents_medical::base::{
    json::strict,
    refusal::{Refusal, invalid, not_in_enum},
};
use serde_json::Value;
use tokio::task::spawn_blocking;

use super::admit;
use crate::{
    auth::Caller,
    http::{Call, Rejection},
    routes::route::{Filter, Gives, Route},
    signed_body,
};

const NAMES: [&str; STAFF.len()] = {
    let (mut names, mut place) = ([""; STAFF.len()], 0);
    while place < STAFF.len() {
        names[place] = STAFF[place].name;
        place += 1;
    }
    names
};

pub fn route() -> Route {
    Route::new(Method::POST, "/api/sandbox/sign", sign)
        .named("sandbox.sign", "Sign any content as your token's user, or as another of the staff")
        .filters([("as", Filter::OneOf(&NAMES)), ("visit", Filter::Flag)])
        .gives(Gives::SignedBody)
}

/// The bytes are signed as they came, so that a test can see what becomes of content that is not JSON.
async fn sign(call: Call) -> Result<Json<Value>, Rejection> {
    let ((sandbox, caller), query) = (admit(&call).await?, call.query());
    let (key, content) = (sandbox.key(signer(query.text("as"), &caller)?)?.clone(), call.bytes().await?);
    let visit = query.flag("visit")?.unwrap_or(false).then(|| visit_named_in(&content)).transpose()?;
    let mut body = spawn_blocking(move || signed_body(&key, &content)).await??;
    if let Some(visit) = visit {
        body["visit"] = visit;
    }
    Ok(Json(body))
}

fn signer(name: Option<&str>, caller: &Caller) -> Result<&'static Member, Refusal> {
    match name {
        Some(name) => STAFF.iter().find(|member| member.name == name).ok_or_else(|| not_in_enum("as", &NAMES)),
        None => STAFF.iter().find(|member| member.user() == caller.user_id).ok_or_else(|| {
            invalid("as", "the sandbox has no key for this token's user; name one of its staff").with_params(NAMES)
        }),
    }
}

fn visit_named_in(package: &[u8]) -> Result<Value, Refusal> {
    let visit = strict::parse(package).ok().map(|package| Chart::visit_of(&package));
    let named = visit.filter(|visit| !visit["id"].is_null());
    named.ok_or_else(|| invalid("visit", "expected the content to be a package with an encounter.visit"))
}
