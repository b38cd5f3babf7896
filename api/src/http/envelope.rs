//! The ЕСОЗ envelope. Handlers give its content; `meta` is added on the way out.

use axum::{
    body::Body,
    extract::Request,
    http::{HeaderValue, StatusCode, header::*},
    response::{Html, IntoResponse, Response},
};
use medevents_medical::base::refusal::{Failure, Refusal, quoting};
use medevents_shared::{db, with_causes};
use serde_json::{Value, json};

use super::headers::{header, idempotency_key};

pub type Answer = Result<Reply, Rejection>;

#[derive(Clone)]
pub struct Reply {
    status: StatusCode,
    body: Value,
    /// JSON pointers to the fields that the official schemas lack.
    additions: Vec<String>,
    content_location: Option<HeaderValue>,
    /// HTML to send in place of the envelope.
    page: Option<String>,
}

impl Reply {
    pub fn new(status: StatusCode, data: Value) -> Self {
        Self::with_body(status, Value::from_iter([("data", data)]))
    }

    fn with_body(status: StatusCode, body: Value) -> Self {
        Self { status, body, additions: Vec::new(), content_location: None, page: None }
    }

    pub fn ok(data: Value) -> Self {
        Self::new(StatusCode::OK, data)
    }

    /// A page that can load nothing and run no script.
    pub fn page(html: String) -> Self {
        Self { page: Some(html), ..Self::ok(Value::Null) }
    }

    pub fn status(&self) -> u16 {
        self.status.as_u16()
    }

    /// How many things `data` holds.
    pub fn count(&self) -> usize {
        self.body["data"].as_array().map_or(1, Vec::len)
    }

    /// Adds a sibling of `data`.
    pub fn with(mut self, key: &str, value: Value) -> Self {
        self.body[key] = value;
        self
    }

    /// Says, in `Content-Location`, at which path this content can be read again.
    pub fn located_at(self, path: String) -> Self {
        Self { content_location: path.try_into().ok(), ..self }
    }

    /// Marks the fields at these JSON pointers as our own, for `STRICT_RESPONSES` to leave out. They need not exist.
    pub fn with_additions(mut self, pointers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.additions.extend(pointers.into_iter().map(Into::into));
        self
    }

    /// As [`Self::with_additions`], for these fields of `data` or, if that is a list, of each item.
    pub fn with_added_fields(self, fields: &[&str]) -> Self {
        let holders = match &self.body["data"] {
            Value::Array(items) => (0..items.len()).map(|place| format!("/data/{place}")).collect(),
            _ => vec!["/data".to_owned()],
        };
        self.with_additions(holders.iter().flat_map(|holder| fields.iter().map(move |name| format!("{holder}/{name}"))))
    }

    /// As [`Self::with_additions`], for the `error` object at `pointer`.
    pub fn with_error_at(self, pointer: &str) -> Self {
        self.with_additions(["reason", "paths"].map(|field| format!("{pointer}/{field}")))
    }

    fn leave_out_additions(&mut self) {
        for (holder, field) in self.additions.iter().filter_map(|pointer| pointer.rsplit_once('/')) {
            if let Some(Value::Object(fields)) = self.body.pointer_mut(holder) {
                fields.remove(field);
            }
        }
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        if let Some(html) = self.page {
            let policy = (CONTENT_SECURITY_POLICY, "default-src 'none'; style-src 'unsafe-inline'");
            return ([policy, (CACHE_CONTROL, "no-store"), (X_CONTENT_TYPE_OPTIONS, "nosniff")], Html(html))
                .into_response();
        }
        let mut response = self.status.into_response();
        response.headers_mut().extend(self.content_location.clone().map(|path| (CONTENT_LOCATION, path)));
        response.extensions_mut().insert(self);
        response
    }
}

pub struct Rejection {
    status: u16,
    error: Value,
}

impl Rejection {
    pub fn status(&self) -> u16 {
        self.status
    }

    /// The status and the `error` object, for an answer without the envelope.
    pub fn into_parts(self) -> (StatusCode, Value) {
        (StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR), self.error)
    }

    pub fn malformed_json(cause: impl std::fmt::Display) -> Self {
        let mut rejection = Self::from(
            Refusal::new(400, "Malformed request. Probably, you have sent corrupted JSON.")
                .because(quoting!("{cause}")),
        );
        rejection.error["invalid"] = json!([{"entry_type": "request", "rules": [{"rule": "json"}]}]);
        rejection
    }
}

pub fn unavailable() -> Refusal {
    Refusal::new(503, "Service is temporarily unavailable. Try again later.")
}

impl<F: Into<Failure>> From<F> for Rejection {
    fn from(failure: F) -> Self {
        let refusal = match failure.into() {
            Failure::Refused(refusal) => refusal,
            Failure::Fault(outage) if db::is_outage(&outage) => {
                tracing::warn!("cannot serve the request: {}", with_causes(&outage));
                unavailable()
            }
            Failure::Fault(fault) => {
                tracing::error!("the request failed: {}", with_causes(&fault));
                Refusal::new(500, "Internal server error")
            }
        };
        Self { status: refusal.status(), error: refusal.render() }
    }
}

impl IntoResponse for Rejection {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let reply = Reply::with_body(status, json!({"error": self.error}));
        let mut response = reply.with_error_at("/error").into_response();
        let extra = match status {
            StatusCode::UNAUTHORIZED => Some((WWW_AUTHENTICATE, "Bearer")),
            StatusCode::TOO_MANY_REQUESTS => Some((RETRY_AFTER, "10")),
            StatusCode::SERVICE_UNAVAILABLE => Some((RETRY_AFTER, "2")),
            _ => None,
        };
        response.headers_mut().extend(extra.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}

pub(super) struct Meta(Value);

impl Meta {
    pub fn of(request: &Request, request_id: &str) -> Self {
        let headers = request.headers();
        let scheme = if header(headers, "x-forwarded-proto") == Some("https") { "https" } else { "http" };
        let path = request.uri().path_and_query().map_or("/", |path| path.as_str());
        let mut meta = json!({"url": format!("{scheme}://{}{path}", header(headers, "host").unwrap_or("localhost")), "request_id": request_id});
        if let Ok(Some(key)) = idempotency_key(headers) {
            meta["idempotency_key"] = json!(key);
        }
        Self(meta)
    }

    /// Adds `meta` to a [`Reply`], and writes it as the response's body. Any other response is left alone.
    pub fn wrap(mut self, mut response: Response, is_strict: bool) -> Response {
        let Some(mut reply) = response.extensions_mut().remove::<Reply>() else { return response };
        if is_strict {
            reply.leave_out_additions();
        }
        let Reply { status, mut body, .. } = reply;
        self.0["code"] = json!(status.as_u16());
        self.0["type"] = json!(if body["data"].is_array() { "list" } else { "object" });
        body["meta"] = self.0;
        let headers = response.headers_mut();
        headers.remove(CONTENT_LENGTH);
        for (name, value) in [
            (CONTENT_TYPE, "application/json; charset=utf-8"),
            (CACHE_CONTROL, "no-store"),
            (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ] {
            headers.insert(name, HeaderValue::from_static(value));
        }
        response.map(|_| Body::from(serde_json::to_vec(&body).unwrap_or_default()))
    }
}
