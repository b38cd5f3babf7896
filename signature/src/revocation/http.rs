//! Downloads from an authority, bounded in size and time.

use std::error::Error;
use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use reqwest::{Client, RequestBuilder, redirect};

use super::Trouble;

const CONNECT_TIME: Duration = Duration::from_secs(2);
const LIST_TIME: Duration = Duration::from_secs(120);
const LIST_BYTES: usize = 64 << 20;
const ANSWER_BYTES: usize = 64 << 10;
const REDIRECTS: usize = 3;

pub struct Http(Client);

impl Http {
    pub fn new() -> Result<Self, reqwest::Error> {
        let builder = Client::builder()
            .connect_timeout(CONNECT_TIME)
            .read_timeout(super::WHOLE_CHECK)
            .redirect(redirect::Policy::limited(REDIRECTS));
        builder.build().map(Self)
    }

    pub fn get_list(&self, url: &str) -> impl Future<Output = Result<Vec<u8>, Trouble>> + use<> {
        download(self.0.get(url).timeout(LIST_TIME), LIST_BYTES)
    }

    pub fn post_ocsp(&self, url: &str, request: Vec<u8>) -> impl Future<Output = Result<Vec<u8>, Trouble>> + use<> {
        let post = self.0.post(url).header(CONTENT_TYPE, "application/ocsp-request");
        download(post.body(request).timeout(super::OCSP_SHARE), ANSWER_BYTES)
    }
}

async fn download(request: RequestBuilder, most_bytes: usize) -> Result<Vec<u8>, Trouble> {
    let mut response = request.send().await?;
    if !response.status().is_success() {
        return Err(Trouble(format!("the server answered {}", response.status())));
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await? {
        if body.len() + chunk.len() > most_bytes {
            return Err(Trouble(format!("the answer is larger than {most_bytes} bytes")));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body)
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
