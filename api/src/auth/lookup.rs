//! Asks an outside service about a token, in the manner of Mithril, eHealth's authorization server.

use std::time::Duration;

use anyhow::Result;
use chrono::{DateTime, Utc};
use medevents_medical::{
    base::{json::Shapes, keys::Keys, time::Moment},
    registry::Token,
};
use medevents_shared::{db::Outage, settings::ApiSettings};
use moka::future::Cache;
use reqwest::{Client, StatusCode, redirect::Policy};
use serde_json::Value;

const TIMEOUT: Duration = Duration::from_secs(3);
const CACHED_TOKENS: u64 = 10_000;
const MAX_TOKEN_BYTES: usize = 4096;

pub struct TokenLookup {
    url: String,
    client: Client,
    /// Holds only tokens that the service knows, so that guesses cannot fill it.
    cache: Cache<[u8; 32], Token>,
}

impl TokenLookup {
    pub fn new(settings: &ApiSettings) -> Result<Option<Self>> {
        let Some(url) = settings.token_lookup_url.clone() else { return Ok(None) };
        let client = Client::builder().redirect(Policy::none()).timeout(TIMEOUT).build()?;
        let cache = Cache::builder().max_capacity(CACHED_TOKENS).time_to_live(settings.token_cache).build();
        Ok(Some(Self { url, client, cache }))
    }

    pub async fn find(&self, keys: &Keys, token: &str, api_key: Option<&str>) -> Result<Option<Token>> {
        let key = keys.fingerprint(&[token.as_bytes(), api_key.unwrap_or_default().as_bytes()]);
        if let Some(token) = self.cache.get(&key).await {
            return Ok(Some(token));
        }
        let found = self.ask(token, api_key).await?;
        if let Some(token) = &found {
            self.cache.insert(key, token.clone()).await;
        }
        Ok(found)
    }

    async fn ask(&self, token: &str, api_key: Option<&str>) -> Result<Option<Token>, Outage> {
        // Even escaped, `.` and `..` would lead to another path.
        if token.len() > MAX_TOKEN_BYTES || token.bytes().all(|byte| byte == b'.') {
            return Ok(None);
        }
        let escaped = url::form_urlencoded::byte_serialize(token.as_bytes()).collect::<String>().replace('+', "%20");
        let mut request = self.client.get(self.url.replace("{token}", &escaped));
        if let Some(api_key) = api_key {
            request = request.header("api-key", api_key);
        }
        let outage = |error: reqwest::Error| Outage(format!("the token lookup failed: {}", error.without_url()));
        let response = request.send().await.map_err(outage)?;
        match response.status() {
            StatusCode::OK => {
                let answer: Value = response.json().await.map_err(outage)?;
                // The service also finds authorization codes. They have a `scope_request` in place of a scope, and give
                // no access.
                if answer["data"]["user_id"].is_string() && answer["data"]["details"]["scope"].is_null() {
                    return Ok(None);
                }
                read(&answer["data"]).map(Some).ok_or_else(|| {
                    Outage(
                        "the token lookup's answer has no readable user_id, client_id, scope or expires_at".to_owned(),
                    )
                })
            }
            status
                if status.is_client_error()
                    && ![StatusCode::REQUEST_TIMEOUT, StatusCode::TOO_MANY_REQUESTS].contains(&status) =>
            {
                Ok(None)
            }
            status => Err(Outage(format!("the token lookup answered HTTP {status}"))),
        }
    }
}

fn read(data: &Value) -> Option<Token> {
    let (details, expiry) = (&data["details"], &data["expires_at"]);
    // An expiry that cannot be read must not make a token last for ever.
    let expires_at = match expiry {
        Value::Null => DateTime::<Utc>::MAX_UTC,
        given => given.moment().or_else(|| DateTime::from_timestamp(given.whole()?, 0))?,
    };
    Some(Token {
        user_id: data["user_id"].uuid()?,
        client_id: details["client_id"].uuid()?,
        scope: details["scope"].as_str()?.to_owned(),
        broker_scope: details["broker_scope"].as_str().map(str::to_owned),
        expires_at: Moment(expires_at),
    })
}
