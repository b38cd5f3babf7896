//! The OAuth code flow. An access token is imported like any other, so the service itself knows nothing of this.

use std::{io::Cursor, sync::LazyLock};

use axum::{
    http::{StatusCode, header::LOCATION},
    response::{IntoResponse, Response},
};
use chrono::Utc;
use medevents_demo::world::{LONG_AGO, Member, STAFF};
use medevents_medical::{
    base::{
        json::Shapes,
        keys::random_secret,
        refusal::{Failure, Refusal, forbidden, not_found, require},
        schema::{Schema, nullable, one_of, open_object, required},
        time::{self, Timestamp},
    },
    registry::PartyChecks,
};
use medevents_shared::store::import::import;
use serde_json::{Value, json};
use uuid::Uuid;

use super::grants::{CODE_LIFETIME, Grant, TOKEN_LIFETIME, staff_of};
use crate::http::{Answer, Call, Rejection, Reply};

const PASSWORD: &str = "sandbox";
const CLIENT_SECRET: &str = "sandbox-secret";
/// Tells the tokens of a sign-in from the fixed ones, which no logout may end.
const SIGNED_IN: &str = "signed-in-";

static LOGIN: LazyLock<Schema> = LazyLock::new(|| {
    let fields = [
        required("grant_type", one_of(&["password"])),
        required("email", Schema::Text),
        required("password", Schema::Text),
    ];
    open_object([required("token", open_object(fields))])
});
static APPROVAL: LazyLock<Schema> = LazyLock::new(|| {
    open_object([required(
        "app",
        open_object(["client_id", "redirect_uri", "scope"].map(|name| required(name, Schema::Text))),
    )])
});
static EXCHANGE: LazyLock<Schema> = LazyLock::new(|| {
    let grant_type = required("grant_type", one_of(&["authorization_code", "refresh_token"]));
    let client = ["client_id", "client_secret"].map(|name| required(name, Schema::Text));
    let others = ["code", "redirect_uri", "refresh_token", "scope"].map(|name| nullable(name, Schema::Text));
    open_object([required("token", open_object([grant_type].into_iter().chain(client).chain(others)))])
});

fn unauthorised(message: &'static str) -> Refusal {
    Refusal::new(401, message)
}

async fn body(call: &Call, shape: &Schema, holder: &str) -> Result<Value, Rejection> {
    let mut body = call.json().await?;
    shape.check(&body)?;
    Ok(body[holder].take())
}

fn issued(name: &str, value: &str, member: &Member, expires_at: Timestamp, details: Value) -> Reply {
    let token = json!({
        "id": Uuid::new_v4(), "name": name, "value": value, "user_id": member.user(), "expires_at": expires_at.timestamp(), "details": details,
    });
    Reply::new(StatusCode::CREATED, token)
}

/// Its token serves only to [`authorize`].
pub async fn login(call: Call) -> Answer {
    let given = body(&call, &LOGIN, "token").await?;
    let member = STAFF.iter().find(|member| member.has_email(given["email"].text()));
    let member = member
        .filter(|_| given["password"] == PASSWORD)
        .ok_or_else(|| unauthorised("The email or the password is wrong"))?;
    let token = random_secret();
    call.sandbox()?.grants.logins.insert(token.clone(), member);
    let details = json!({"scope": "app:authorize", "grant_type": "password", "client_id": given["client_id"]});
    Ok(issued("access_token", &token, member, Utc::now() + TOKEN_LIFETIME, details))
}

pub async fn authorize(call: Call) -> Result<Response, Rejection> {
    let grants = &call.sandbox()?.grants;
    let member =
        call.bearer().and_then(|token| grants.logins.get(token)).ok_or_else(|| unauthorised("Invalid access token"))?;
    let app = body(&call, &APPROVAL, "app").await?;
    let works_there = staff_of(app["client_id"].text())?.iter().any(|other| other.name == member.name);
    require(works_there, || forbidden("The user does not work for this client"))?;
    let (code, address) = grants.issue_code(member, app["redirect_uri"].text(), app["scope"].as_str())?;
    let details = json!({
        "app_id": Uuid::new_v4(), "client_id": member.legal_entity, "redirect_uri": app["redirect_uri"], "scope_request": app["scope"],
    });
    let reply = issued("authorization_code", &code, member, Utc::now() + CODE_LIFETIME, details);
    Ok(([(LOCATION, address.as_str())], reply.with("urgent", json!({"redirect_uri": address.as_str()})))
        .into_response())
}

pub async fn tokens(call: Call) -> Answer {
    let (grants, given) = (&call.sandbox()?.grants, body(&call, &EXCHANGE, "token").await?);
    require(given["client_secret"] == CLIENT_SECRET, || unauthorised("The client secret is wrong"))?;
    let is_refresh = given["grant_type"] == "refresh_token";
    let grant = match is_refresh {
        true => grants.by_refresh_token.get(given["refresh_token"].text()),
        // `get` first, because `remove` also gives what has expired.
        false => grants.by_code.get(given["code"].text()).and(grants.by_code.remove(given["code"].text())),
    };
    let grant = grant.ok_or_else(|| unauthorised("The code or refresh token is unknown, used or expired"))?;
    let member = grant.member;
    require(given["client_id"].uuid() == Some(member.legal_entity), || {
        unauthorised("It was issued to another client")
    })?;
    require(is_refresh || given["redirect_uri"] == grant.redirect_uri, || {
        unauthorised("It was issued for another redirect_uri")
    })?;
    let scopes = grant.allowed(given["scope"].as_str().filter(|scope| !scope.trim().is_empty()))?;

    let (token, scope, expires_at) =
        (format!("{SIGNED_IN}{}", random_secret()), scopes.join(" "), Utc::now() + TOKEN_LIFETIME);
    store(&call, member.token_entry(&token, &scope, &time::render(expires_at))).await?;
    let refresh_token = if is_refresh { given["refresh_token"].text().to_owned() } else { random_secret() };
    grants.refresh_tokens.insert(token.clone(), refresh_token.clone());
    let details = json!({
        "client_id": member.legal_entity, "scope": scope, "refresh_token": refresh_token, "redirect_uri": grant.redirect_uri,
        "grant_type": given["grant_type"],
    });
    if !is_refresh {
        grants.by_refresh_token.insert(refresh_token, Grant { scopes: Some(scopes), ..grant });
    }
    Ok(issued("access_token", &token, member, expires_at, details))
}

pub async fn user(call: Call) -> Answer {
    let member = signed_in(&call).await?;
    Ok(Reply::ok(json!({
        "id": member.user(), "email": member.email(), "tax_id": member.tax_id(), "person_id": null, "settings": {},
        "is_blocked": false, "block_reason": null, "inserted_at": LONG_AGO, "updated_at": LONG_AGO,
    })))
}

pub async fn logout(call: Call) -> Answer {
    let (member, grants) = (signed_in(&call).await?, &call.sandbox()?.grants);
    if let Some(token) = call.bearer().filter(|token| token.starts_with(SIGNED_IN)) {
        store(&call, member.token_entry(token, "person:read", LONG_AGO)).await?;
        grants.refresh_tokens.remove(token).inspect(|refresh_token| grants.by_refresh_token.invalidate(refresh_token));
    }
    Ok(Reply::ok(json!({})))
}

async fn signed_in(call: &Call) -> Result<&'static Member, Failure> {
    let user = call.admit(None, PartyChecks::None).await?.user_id;
    Ok(STAFF
        .iter()
        .find(|member| member.user() == user)
        .ok_or_else(|| not_found("The user is not of the sandbox's staff"))?)
}

async fn store(call: &Call, token: Value) -> Result<(), Failure> {
    let _turn = call.sandbox()?.importing.lock().await;
    import(&call.app.services, Cursor::new(token.to_string()), false).await?;
    Ok(())
}
