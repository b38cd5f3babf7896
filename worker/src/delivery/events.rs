//! The Event Manager, reached by a webhook signed per Standard Webhooks.

use std::sync::Arc;

use aws_lc_rs::hmac;
use base64::{Engine, prelude::BASE64_STANDARD};
use chrono::Utc;
use medevents_shared::{outbox::Channel, services::Services, settings::SmsGateway};
use reqwest::{Client, header::CONTENT_TYPE};
use sqlx::PgPool;

use super::{Delivery, Parcel, http, inbox};

pub struct EventManager {
    services: Arc<Services>,
    db: PgPool,
    client: Client,
    key: hmac::Key,
    is_sandbox: bool,
}

impl EventManager {
    pub fn open(services: &Arc<Services>, db: &PgPool, client: &Client) -> Option<Self> {
        let settings = &services.settings.delivery;
        let is_sandbox = settings.sms_gateway == SmsGateway::Inbox;
        let key = hmac::Key::new(hmac::HMAC_SHA256, &settings.webhook_key);
        (is_sandbox || settings.webhook_url.is_some()).then(|| Self {
            services: services.clone(),
            db: db.clone(),
            client: client.clone(),
            key,
            is_sandbox,
        })
    }

    pub(super) async fn send(&self, parcel: &Parcel) -> Delivery {
        if self.is_sandbox {
            inbox::keep(&self.db, Channel::Event, parcel, &parcel.body).await?;
        }
        let Some(url) = &self.services.settings.delivery.webhook_url else { return Ok(()) };
        let timestamp = Utc::now().timestamp();
        let signature =
            hmac::sign(&self.key, &[format!("{}.{timestamp}.", parcel.id).as_bytes(), &parcel.body].concat());
        let request = self
            .client
            .post(url.clone())
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", parcel.id.to_string())
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", format!("v1,{}", BASE64_STANDARD.encode(signature)))
            .body(parcel.body.clone());
        http::succeeded(http::send(request, parcel).await?).await
    }
}
