//! Everything under `/admin`: the JSON API and the console. Both are thin layers over [`medevents_shared::admin`].

mod api;
mod console;
mod params;

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    http::{HeaderValue, header::*},
    middleware::map_response,
    response::Response,
};
use medevents_medical::kinds;

use crate::App;
pub use console::page_alone;
pub use params::Params;

/// Every page checks Redis, and waits at most this long for its answer.
const REDIS_PATIENCE: Duration = Duration::from_millis(1500);

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub fn router() -> Router<Arc<App>> {
    api::router().merge(console::router()).route_layer(map_response(harden))
}

async fn harden(mut response: Response) -> Response {
    for (name, value) in [
        (CONTENT_SECURITY_POLICY, POLICY),
        (CACHE_CONTROL, "no-store"),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (X_FRAME_OPTIONS, "DENY"),
        // A search puts the patient's id in the URL, which must not reach other sites.
        (REFERRER_POLICY, "same-origin"),
    ] {
        response.headers_mut().entry(name).or_insert(HeaderValue::from_static(value));
    }
    response
}
