//! Headers that both the handlers and the envelope read.

use axum::http::HeaderMap;
use medevents_medical::base::refusal::{Refusal, require};

/// The client's `X-Request-Id`, or the one made in its place.
#[derive(Clone)]
pub struct RequestId(pub String);

/// `None` unless it is there, printable and not blank.
pub fn header<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok().map(str::trim).filter(|value| !value.is_empty())
}

pub fn idempotency_key(headers: &HeaderMap) -> Result<Option<&str>, Refusal> {
    let Some(given) = headers.get("idempotency-key").or_else(|| headers.get("x-idempotency-key")) else {
        return Ok(None);
    };
    // The IETF draft puts the key in quotes; most clients do not.
    let key = given.to_str().unwrap_or_default().trim();
    let key = key.strip_prefix('"').unwrap_or(key);
    let key = key.strip_suffix('"').unwrap_or(key);
    require((1..=255).contains(&key.len()) && !key.contains(['"', '\t']), || {
        Refusal::new(400, "Idempotency-Key must be 1 to 255 printable ASCII characters, with no quotes inside")
    })?;
    Ok(Some(key))
}
