//! Trades an admin token for a session cookie.

use axum::{
    extract::RawQuery,
    http::{StatusCode, header::SET_COOKIE},
    response::{IntoResponse, Redirect, Response},
};
use maud::html;
use medevents_medical::base::refusal::{Refusal, general, require};
use medevents_shared::admin::{Admin, SESSION_HOURS};

use super::{
    document,
    visit::{SESSION_COOKIE, Shown, Visit, require_same_origin},
};
use crate::{
    admin::{kinds, params::Params},
    http::Call,
};

const LONGEST_FORM: usize = 16 << 10;

pub async fn page(RawQuery(query): RawQuery) -> Response {
    form(&Params::of_query(query), None)
}

pub async fn submit(call: Call) -> Shown {
    require_same_origin(&call)?;
    // The sender is not authenticated yet, so must not take one of the few places kept for reading large bodies.
    let length = call.header("content-length").and_then(|length| length.parse::<usize>().ok());
    require(length.is_some_and(|length| length <= LONGEST_FORM), || {
        Refusal::new(413, general!("A sign-in form must have a Content-Length of at most {LONGEST_FORM}"))
    })?;
    let fields = Params::parse(&call.bytes().await?);
    let token = fields.text("token").unwrap_or_default().trim();
    let Some(admin) = Admin::with_token(&call.app.services, kinds(), token).await? else {
        tracing::warn!("a sign-in to the console was refused");
        return Ok((StatusCode::UNAUTHORIZED, form(&fields, Some("That is not an admin token."))).into_response());
    };
    let cookie = cookie(&call, &admin.open_session().await?, SESSION_HOURS * 3600);
    Ok(([(SET_COOKIE, cookie)], Redirect::to(destination(&fields))).into_response())
}

pub async fn sign_out(visit: Visit) -> Shown {
    visit.admin.close_session(&visit.session).await?;
    Ok(([(SET_COOKIE, cookie(&visit.call, "", 0))], Redirect::to("/admin/sign-in")).into_response())
}

/// Where to go after signing in. Never a page of another site.
fn destination(fields: &Params) -> &str {
    let is_ours = |path: &&str| path.starts_with("/admin") && path.bytes().all(|byte| byte.is_ascii_graphic());
    fields.text("next").filter(is_ours).unwrap_or("/admin")
}

fn cookie(call: &Call, value: &str, seconds: i32) -> String {
    let is_https =
        ["x-forwarded-proto", "origin"].iter().any(|name| call.header(name).is_some_and(|it| it.starts_with("https")));
    let secure = if is_https { "; Secure" } else { "" };
    format!("{SESSION_COOKIE}={value}; Path=/admin; Max-Age={seconds}; HttpOnly; SameSite=Strict{secure}")
}

fn form(fields: &Params, problem: Option<&str>) -> Response {
    let content = html! {
        @if let Some(problem) = problem { p.notice.bad role="alert" { (problem) } }
        form.stacked method="post" action="/admin/sign-in" {
            input type="hidden" name="next" value=(destination(fields));
            label { "Admin token" input #token type="password" name="token" required autofocus autocomplete="current-password"; }
            button.primary { "Sign in" }
        }
        p.hint { "To get a token, run" br; code { "medevents admin add NAME --role operator" } }
    };
    document::alone("Sign in", content)
}
