//! The page to which a MIS sends its user, who picks a member of the staff and is sent back with a code.

use axum::{
    http::{StatusCode, header::X_FRAME_OPTIONS},
    response::{IntoResponse, Redirect, Response},
};
use maud::html;
use medevents_medical::base::refusal::{Refusal, invalid};

use super::grants::{address, staff_of};
use crate::{
    admin::{Params, page_alone},
    http::Call,
};

const TITLE: &str = "Sign in to the sandbox";
/// The query's parameters that the form carries on.
const CARRIED: [&str; 4] = ["client_id", "redirect_uri", "scope", "state"];

pub async fn show(call: Call) -> Response {
    let page = form(&Params::parse(call.raw_query().as_bytes())).unwrap_or_else(refused);
    ([(X_FRAME_OPTIONS, "DENY")], page).into_response()
}

pub async fn submit(call: Call) -> Response {
    send_back(&call).await.unwrap_or_else(refused)
}

fn form(query: &Params) -> Result<Response, Refusal> {
    let staff = staff_of(query.text("client_id").unwrap_or_default())?;
    let address = address(query.text("redirect_uri").unwrap_or_default())?;
    let content = html! {
        p.hint { "Choose who you are. All of them are fictitious. You then go back to " (address.origin().ascii_serialization()) "." }
        form.stacked method="post" action="/sign-in" {
            @for name in CARRIED { input type="hidden" name=(name) value=[query.text(name)]; }
            @for member in staff {
                @let is_expected = query.text("email").is_some_and(|email| member.has_email(email));
                button.primary[is_expected] name="member" value=(member.name) autofocus[is_expected] {
                    span { span lang="uk" { (member.first_name) " " (member.last_name) } " · " (member.name) }
                }
            }
        }
    };
    Ok(page_alone(TITLE, content))
}

async fn send_back(call: &Call) -> Result<Response, Refusal> {
    let fields = Params::parse(&call.bytes().await?);
    let staff = staff_of(fields.text("client_id").unwrap_or_default())?;
    let member = staff.into_iter().find(|member| Some(member.name) == fields.text("member"));
    let member = member.ok_or_else(|| invalid("member", "expected one of this legal entity's staff"))?;
    let redirect_uri = fields.text("redirect_uri").unwrap_or_default();
    let (_, mut address) = call.sandbox()?.grants.issue_code(member, redirect_uri, fields.text("scope"))?;
    address.query_pairs_mut().extend_pairs(fields.text("state").map(|state| ("state", state)));
    Ok(Redirect::to(address.as_str()).into_response())
}

fn refused(refusal: Refusal) -> Response {
    let error = refusal.render();
    let content = html! {
        p.notice.bad role="alert" {
            @if let Some(parameter) = error["invalid"][0]["entry"].as_str() { code { (parameter) } ": " }
            (refusal.summary())
        }
    };
    (StatusCode::from_u16(refusal.status()).unwrap_or(StatusCode::BAD_REQUEST), page_alone(TITLE, content))
        .into_response()
}
