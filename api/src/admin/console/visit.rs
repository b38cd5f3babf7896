//! A request from a signed-in admin. Every page takes one, so none can forget the session or the CSRF check.

use std::sync::Arc;

use axum::{
    extract::{FromRequest, Request},
    http::{Method, StatusCode, header::COOKIE},
    response::{IntoResponse, Redirect, Response},
};
use maud::{Markup, html};
use medevents_medical::base::refusal::{Check, Failure, forbidden, require};
use medevents_shared::admin::Admin;

use super::document;
use crate::{
    App,
    admin::{kinds, params::Params},
    http::{Call, Rejection},
};

pub const SESSION_COOKIE: &str = "medevents_session";

pub struct Visit {
    pub admin: Admin,
    /// The query string, or the form of a POST.
    pub params: Params,
    pub call: Call,
    pub session: String,
}

pub type Shown = Result<Response, Trouble>;

impl FromRequest<Arc<App>> for Visit {
    type Rejection = Response;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Response> {
        let (is_form, uri) = (request.method() == Method::POST, request.uri().clone());
        let Ok(call) = Call::from_request(request, app).await;
        match Self::open(call, is_form, uri.query().unwrap_or_default()).await {
            Ok(Some(visit)) => Ok(visit),
            Ok(None) => {
                let wanted =
                    uri.path_and_query().map(|path| path.as_str()).filter(|path| !is_form && *path != "/admin");
                let sign_in = Params::default().link("/admin/sign-in", &[("next", wanted.unwrap_or_default())]);
                Err(Redirect::to(&sign_in).into_response())
            }
            Err(failure) => Err(Trouble::from(failure).into_response()),
        }
    }
}

impl Visit {
    async fn open(call: Call, is_form: bool, query: &str) -> Result<Option<Self>, Failure> {
        let Some(session) = session_key(&call) else { return Ok(None) };
        let Some(admin) = Admin::with_session(&call.app.services, kinds(), &session).await? else { return Ok(None) };
        let params = if is_form { Params::parse(&call.bytes().await?) } else { Params::parse(query.as_bytes()) };
        let visit = Self { admin, params, call, session };
        if is_form {
            require_same_origin(&visit.call)?;
            // Both sides are hashed, so that the time that the comparison takes reveals nothing about the token.
            let hashed = |token| visit.call.app.services.keys.token(token);
            require(visit.params.text("csrf").map(hashed) == Some(hashed(&visit.csrf_token())), || {
                forbidden("This form belongs to another session. Reload the page and try again")
            })?;
        }
        Ok(Some(visit))
    }

    fn csrf_token(&self) -> String {
        self.call.app.services.keys.token(&format!("csrf {}", self.session))
    }

    pub fn form(&self, action: &str, fields: Markup) -> Markup {
        html! {
            form.action method="post" action=(action) {
                input type="hidden" name="csrf" value=(self.csrf_token());
                (fields)
            }
        }
    }
}

fn session_key(call: &Call) -> Option<String> {
    // Other applications on this host may have set cookies that are not ASCII.
    call.headers.get_all(COOKIE).iter().find_map(|header| {
        let cookies = String::from_utf8_lossy(header.as_bytes());
        cookies
            .split(';')
            .find_map(|cookie| Some(cookie.trim().strip_prefix(SESSION_COOKIE)?.strip_prefix('=')?.into()))
    })
}

/// Browsers say where a request began. This also guards the sign-in form, which has no session to tie a token to.
pub fn require_same_origin(call: &Call) -> Check {
    require(call.header("sec-fetch-site").is_none_or(|site| site == "same-origin" || site == "none"), || {
        forbidden("This form was sent from another site")
    })
}

pub struct Trouble(Rejection);

impl<F: Into<Failure>> From<F> for Trouble {
    fn from(failure: F) -> Self {
        Self(failure.into().into())
    }
}

impl IntoResponse for Trouble {
    fn into_response(self) -> Response {
        let (status, error) = self.0.into_parts();
        let title = match status.as_u16() {
            403 => "Not allowed",
            404 => "Not found",
            500.. => "Something went wrong",
            _ => "That did not work",
        };
        let content = html! {
            p role="alert" { (error["message"].as_str().unwrap_or_default()) }
            // When a live update gets this answer, the script shows this banner on the page that is already open.
            @if status == StatusCode::SERVICE_UNAVAILABLE {
                div.banners #obstacles {
                    p.notice.bad {
                        strong { "PostgreSQL does not answer, so no job is accepted or run." }
                        " Bring it back, or free some of its connections. Processes reconnect by themselves, and accepted jobs are safe."
                    }
                }
            }
            p.buttons {
                button.primary type="button" data-back hidden { "Go back" }
                a.button href="/admin" { "Overview" }
            }
        };
        (status, document::alone(title, content)).into_response()
    }
}
