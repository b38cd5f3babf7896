//! Downloads from an authority, bounded in size and time.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, RequestBuilder, redirect};

use super::Trouble;
use super::breaker::{Breaker, Reply};

const CONNECT_TIME: Duration = Duration::from_secs(2);
const LIST_TIME: Duration = Duration::from_secs(120);
const LIST_BYTES: usize = 64 << 20;
const ANSWER_BYTES: usize = 64 << 10;
const REDIRECTS: usize = 3;

pub struct Http {
    client: Client,
    pub breaker: Option<Arc<Breaker>>,
}

impl Http {
    pub fn new() -> Result<Self, reqwest::Error> {
        let builder = Client::builder()
            .connect_timeout(CONNECT_TIME)
            .read_timeout(super::WHOLE_CHECK)
            .redirect(redirect::Policy::limited(REDIRECTS));
        builder.build().map(|client| Self { client, breaker: None })
    }

    pub fn get_list(&self, url: &str) -> impl Future<Output = Result<Vec<u8>, Trouble>> + use<> {
        self.fetch(url, self.client.get(url).timeout(LIST_TIME), LIST_BYTES)
    }

    pub fn post_ocsp(&self, url: &str, request: Vec<u8>) -> impl Future<Output = Result<Vec<u8>, Trouble>> + use<> {
        let post = self.client.post(url).header(CONTENT_TYPE, "application/ocsp-request");
        self.fetch(url, post.body(request).timeout(super::OCSP_SHARE), ANSWER_BYTES)
    }

    fn fetch(
        &self,
        url: &str,
        request: RequestBuilder,
        most_bytes: usize,
    ) -> impl Future<Output = Result<Vec<u8>, Trouble>> + use<> {
        let (url, breaker, download) = (url.to_owned(), self.breaker.clone(), download(request, most_bytes));
        async move {
            match breaker {
                Some(breaker) => breaker.pass(&url, download).await?,
                None => download.await?,
            }
        }
    }
}

async fn download(request: RequestBuilder, most_bytes: usize) -> Reply {
    let mut response = request.send().await?;
    if !response.status().is_success() {
        let trouble = Trouble(format!("the server answered {}", response.status()));
        // Any other status may be about this one certificate, and must not decide for others.
        let is_down = matches!(response.status().as_u16(), 429 | 502..=504);
        return if is_down { Err(trouble) } else { Ok(Err(trouble)) };
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if body.len() + chunk.len() > most_bytes {
            return Ok(Err(Trouble(format!("the answer is larger than {most_bytes} bytes"))));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(Ok(body))
}

impl From<reqwest::Error> for Trouble {
    /// Only the innermost error says what went wrong.
    fn from(error: reqwest::Error) -> Self {
        let mut cause: &dyn Error = &error;
        while let Some(deeper) = cause.source() {
            cause = deeper;
        }
        Self(cause.to_string())
    }
}
