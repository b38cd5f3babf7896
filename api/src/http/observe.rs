//! Gives each request an id, a span, a log line and its envelope.

use std::time::Instant;

use axum::{
    extract::{MatchedPath, Request, State},
    http::HeaderValue,
    middleware::Next,
    response::Response,
};
use medevents_medical::records::mentions;
use medevents_shared::telemetry;
use tracing::Instrument;
use uuid::Uuid;

use super::{
    envelope::Meta,
    headers::{RequestId, header},
};

pub async fn observe(State(strict_responses): State<bool>, mut request: Request, next: Next) -> Response {
    let started = Instant::now();
    // It is logged and stored plain, so it may not name the patient.
    let is_usable = |id: &&str| id.len() <= 200 && patient_of(&request).is_none_or(|patient| !mentions(id, patient));
    let given = header(request.headers(), "x-request-id").filter(is_usable);
    let id = given.map_or_else(|| Uuid::new_v4().to_string(), str::to_owned);
    // Logs and metrics get the route's pattern, never the URL, which holds a patient's id.
    let route = request.extensions().get::<MatchedPath>().map_or("unknown", MatchedPath::as_str).to_owned();
    let span = tracing::info_span!("request", request_id = id, method = %request.method(), route);
    telemetry::continue_trace(&span, header(request.headers(), "traceparent"));
    let meta = Meta::of(&request, &id);
    request.extensions_mut().insert(RequestId(id.clone()));

    // The admin API has no official schema to keep to.
    let is_strict = strict_responses && !route.starts_with("/admin");
    let mut response = meta.wrap(next.run(request).instrument(span.clone()).await, is_strict);
    if let Ok(id) = HeaderValue::try_from(id) {
        response.headers_mut().insert("x-request-id", id);
    }
    let (status, elapsed) = (response.status().as_u16(), started.elapsed());
    if !route.starts_with("/health") {
        span.in_scope(|| tracing::info!(status, milliseconds = elapsed.as_millis() as u64, "answered"));
    }
    metrics::histogram!("medevents_http_request_seconds", "route" => route, "status" => status.to_string())
        .record(elapsed);
    response
}

fn patient_of(request: &Request) -> Option<Uuid> {
    let pattern = request.extensions().get::<MatchedPath>()?.as_str();
    pattern.split('/').zip(request.uri().path().split('/')).find(|(name, _)| *name == "{patient_id}")?.1.parse().ok()
}
