//! What every route does: admit the admin, read the body, and answer.

use axum::{
    Json,
    http::{StatusCode, header::WWW_AUTHENTICATE},
    response::{IntoResponse, Response},
};
use medevents_medical::base::refusal::{Failure, Refusal, general};
use medevents_shared::admin::{Admin, Reason, Role, unusable};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value, json};

use crate::{
    admin::{kinds, params::Params},
    http::{Call, Rejection},
};

pub struct Problem(Rejection);

impl<F: Into<Failure>> From<F> for Problem {
    fn from(failure: F) -> Self {
        Self(failure.into().into())
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let (status, error) = self.0.into_parts();
        let challenge = (status == StatusCode::UNAUTHORIZED).then_some([(WWW_AUTHENTICATE, "Bearer")]);
        (status, challenge, Json(json!({"error": error}))).into_response()
    }
}

pub type Answer = Result<Response, Problem>;

pub fn ok(body: impl Serialize) -> Answer {
    Ok(Json(body).into_response())
}

/// Checks the token and the role. Call it before reading the request, so that a stranger learns nothing from a refusal.
pub async fn admit(call: &Call, role: Role) -> Result<Admin, Failure> {
    Ok(admit_with_query(call, role, &[]).await?.0)
}

/// As [`admit`], for a route whose query may have the `known` parameters. Any other is refused, as in a body.
pub async fn admit_with_query(call: &Call, role: Role, known: &[&str]) -> Result<(Admin, Params), Failure> {
    let unknown = || Refusal::new(401, "Invalid admin token");
    let token = call.bearer().ok_or_else(unknown)?;
    let admin = Admin::with_token(&call.app.services, kinds(), token).await?.ok_or_else(unknown)?;
    admin.require(role)?;
    let query = Params::parse(call.raw_query().as_bytes());
    query.allow_only(known)?;
    Ok((admin, query))
}

/// Every body refuses keys that it does not know: a mistyped `dry_run` must not retry anything.
pub async fn body<T: DeserializeOwned>(call: &Call) -> Result<T, Refusal> {
    let bytes = call.bytes().await?;
    let text = if bytes.trim_ascii().is_empty() { b"{}" } else { &bytes[..] };
    let fields: Map<String, Value> = serde_json::from_slice(text)
        .map_err(|error| Refusal::new(400, general!("The body must be a JSON object: {error}")))?;
    serde_json::from_value(fields.into()).map_err(|error| unusable(format!("The body cannot be used: {error}")))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Why {
    pub reason: Option<String>,
}

pub async fn required_reason(call: &Call) -> Result<Reason, Refusal> {
    Reason::required(body::<Why>(call).await?.reason.as_deref())
}
