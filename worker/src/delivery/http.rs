//! What the HTTP destinations share.

use std::time::Duration;

use chrono::{DateTime, Utc};
use medevents_shared::telemetry;
use reqwest::{Client, RequestBuilder, Response, StatusCode, header::RETRY_AFTER, redirect::Policy};

use super::{Leased, Undelivered};

const MAX_ANSWER_BYTES: usize = 64 << 10;
const LONGEST_WAIT: Duration = Duration::from_secs(24 * 3600);

/// A client that follows no redirects, which could carry patient data to a host that nobody configured.
pub fn client() -> reqwest::Result<Client> {
    Client::builder().redirect(Policy::none()).connect_timeout(Duration::from_secs(5)).user_agent("medevents").build()
}

/// Sends the request with the job's request id and trace. An error status is returned as `Ok`, for the caller to judge.
pub async fn send(mut request: RequestBuilder, message: &Leased) -> Result<Response, Undelivered> {
    for (name, value) in [("x-request-id", message.request_id.clone()), ("traceparent", telemetry::trace_parent())] {
        if let Some(value) = value {
            request = request.header(name, value);
        }
    }
    // The URL may hold a secret.
    Ok(request.send().await.map_err(reqwest::Error::without_url)?)
}

pub async fn body(mut response: Response) -> Result<Vec<u8>, Undelivered> {
    let mut body = Vec::new();
    while body.len() < MAX_ANSWER_BYTES
        && let Some(chunk) = response.chunk().await.map_err(reqwest::Error::without_url)?
    {
        body.extend(chunk);
    }
    Ok(body)
}

/// Reads a success to its end, which frees the connection for the next message.
pub async fn succeeded(response: Response) -> Result<(), Undelivered> {
    if !response.status().is_success() {
        return Err(retry(&response));
    }
    let _ = body(response).await;
    Ok(())
}

pub fn retry(response: &Response) -> Undelivered {
    let asked = response.headers().get(RETRY_AFTER).and_then(|value| value.to_str().ok());
    let until_date = |text| (DateTime::parse_from_rfc2822(text).ok()?.to_utc() - Utc::now()).to_std().ok();
    let asked = asked.and_then(|text| text.trim().parse().ok().map(Duration::from_secs).or_else(|| until_date(text)));
    let (cause, asked) = (format!("HTTP {}", response.status()), asked.filter(|asked| !asked.is_zero()));
    if asked.is_none() && response.status() != StatusCode::TOO_MANY_REQUESTS {
        return Undelivered::Later(cause);
    }
    Undelivered::Throttled { cause, asked: asked.map(|asked| asked.min(LONGEST_WAIT)), is_refused: false }
}
