//! Gives each request an id, a span, a log line and its envelope.

use std::time::Instant;

use axum::{
    extract::{MatchedPath, Request, State},
    http::HeaderValue,
    middleware::Next,
    response::Response,
};
use medevents_shared::telemetry;
use tracing::Instrument;
use uuid::Uuid;

use super::{
    envelope::Meta,
    headers::{RequestId, header},
};

pub async fn observe(State(strict_responses): State<bool>, mut request: Request, next: Next) -> Response {
    let started = Instant::now();
    let given = header(request.headers(), "x-request-id").filter(|id| id.len() <= 200);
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
