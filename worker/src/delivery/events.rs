//! The Event Manager, reached by a webhook signed per Standard Webhooks.

use std::{sync::Arc, time::Duration};

use aws_lc_rs::hmac;
use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::Utc;
use medevents_shared::{db::Pool, jobs::outbox::inbox, services::Services, settings::SmsGateway};
use reqwest::{Client, header::CONTENT_TYPE};

use super::{Delivery, Leased, http};

pub struct EventManager {
    services: Arc<Services>,
    db: Pool,
    client: Client,
    /// More than one while a secret is being replaced.
    keys: Vec<hmac::Key>,
    is_sandbox: bool,
}

impl EventManager {
    pub fn open(services: &Arc<Services>, db: &Pool, client: &Client) -> Option<Self> {
        let settings = &services.settings.delivery;
        let is_sandbox = settings.sms_gateway == SmsGateway::Inbox;
        let keys = settings.webhook_keys().map(|key| hmac::Key::new(hmac::HMAC_SHA256, key)).collect();
        (is_sandbox || settings.webhook_url.is_some()).then(|| Self {
            services: services.clone(),
            db: db.clone(),
            client: client.clone(),
            keys,
            is_sandbox,
        })
    }

    pub(super) fn timeout(&self) -> Duration {
        self.services.settings.delivery.webhook_timeout
    }

    pub(super) async fn send(&self, message: &Leased) -> Delivery {
        if self.is_sandbox {
            inbox::keep(&self.db, &self.services.keys, message.id, &message.body).await?;
        }
        let Some(url) = &self.services.settings.delivery.webhook_url else { return Ok(()) };
        let timestamp = Utc::now().timestamp();
        let signed = [format!("{}.{timestamp}.", message.id).as_bytes(), &message.body].concat();
        let signature = |key| format!("v1,{}", BASE64_STANDARD.encode(hmac::sign(key, &signed)));
        let request = self
            .client
            .post(url.clone())
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", message.id.to_string())
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", Vec::from_iter(self.keys.iter().map(signature)).join(" "))
            .body(message.body.clone());
        http::succeeded(http::send(request, message).await?).await
    }
}
