//! A request as handlers see it. Extracting it never fails, so that the token is always checked before anything else.

use std::{convert::Infallible, sync::Arc};

use axum::{
    extract::{FromRequest, FromRequestParts, RawPathParams, Request},
    http::{HeaderMap, Uri},
};
use medevents_medical::{
    base::{
        json::{parse_uuid, strict},
        refusal::{Check, Refusal, not_found, require},
    },
    records::add_empty_fields,
};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{
    KnownParameters, Query, Rejection,
    body::Upload,
    headers::{RequestId, header, idempotency_key},
};
use crate::{App, Sandbox};

/// `subject.action`
#[derive(Clone)]
pub struct RouteName(pub Arc<str>);

pub struct Call {
    pub app: Arc<App>,
    pub headers: HeaderMap,
    pub request_id: String,
    uri: Uri,
    path: Option<RawPathParams>,
    route_name: Option<RouteName>,
    known_parameters: Option<KnownParameters>,
    // In a mutex only so that a `&Call` may cross an await.
    upload: tokio::sync::Mutex<Upload>,
}

impl FromRequest<Arc<App>> for Call {
    type Rejection = Infallible;

    async fn from_request(request: Request, app: &Arc<App>) -> Result<Self, Infallible> {
        let (mut parts, body) = request.into_parts();
        let path = RawPathParams::from_request_parts(&mut parts, app).await.ok();
        let request_id = parts.extensions.remove::<RequestId>().map(|id| id.0).unwrap_or_default();
        Ok(Self {
            app: app.clone(),
            headers: parts.headers,
            request_id,
            uri: parts.uri,
            path,
            route_name: parts.extensions.remove(),
            known_parameters: parts.extensions.remove(),
            upload: Upload::new(body).into(),
        })
    }
}

impl Call {
    /// `None` if the path has no such part, or it is not a UUID.
    pub fn id(&self, name: &str) -> Option<Uuid> {
        self.path_part(name).and_then(parse_uuid)
    }

    pub fn path_part(&self, name: &str) -> Option<&str> {
        self.path.iter().flatten().find(|(key, _)| *key == name).map(|(_, value)| value)
    }

    pub fn sandbox(&self) -> Result<&Sandbox, Refusal> {
        self.app.sandbox.as_ref().ok_or_else(|| not_found("No such route"))
    }

    pub fn route_name(&self) -> &str {
        self.route_name.as_ref().map_or("", |name| &name.0)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        header(&self.headers, name)
    }

    pub fn raw_query(&self) -> &str {
        self.uri.query().unwrap_or_default()
    }

    pub fn query(&self) -> Query {
        Query::parse(self.raw_query())
    }

    /// Refuses a query parameter that the route would not heed.
    pub fn check_parameters(&self) -> Check {
        self.known_parameters.as_ref().map_or(Ok(()), |known| self.query().allow_only(known))
    }

    /// A record with its empty fields, unless answers must keep to the official schemas, which admit no null.
    pub fn completed(&self, kind: &str, mut record: Value) -> Value {
        if !self.app.services.settings.api.strict_responses {
            add_empty_fields(kind, &mut record);
        }
        record
    }

    pub fn idempotency_key(&self) -> Result<Option<&str>, Refusal> {
        idempotency_key(&self.headers)
    }

    pub async fn json(&self) -> Result<Value, Rejection> {
        self.parse(&self.bytes().await?)
    }

    /// No body, and the `[]` that PHP writes for an empty object, both mean `{}`.
    pub async fn optional_json(&self) -> Result<Value, Rejection> {
        let bytes = self.bytes().await?;
        if matches!(bytes.trim_ascii(), b"" | b"[]") { Ok(json!({})) } else { self.parse(&bytes) }
    }

    pub async fn bytes(&self) -> Result<Vec<u8>, Refusal> {
        self.upload.lock().await.read(&self.app.bodies).await
    }

    pub fn into_reader(self) -> impl tokio::io::AsyncRead + Unpin {
        self.upload.into_inner().into_reader(&self.app.bodies)
    }

    fn parse(&self, bytes: &[u8]) -> Result<Value, Rejection> {
        let content_type = self.header("content-type").unwrap_or("application/json").to_lowercase();
        let (media_type, parameters) = content_type.split_once(';').unwrap_or((&content_type, ""));
        let is_utf8 = !parameters.contains("charset")
            || parameters.contains("utf-8")
            || parameters.contains("utf8")
            || bytes.is_ascii();
        require(media_type.trim() == "application/json" && is_utf8, || {
            Refusal::new(415, "Invalid Content-Type header. Send application/json in UTF-8.")
        })?;
        strict::parse(bytes).map_err(Rejection::malformed_json)
    }
}
