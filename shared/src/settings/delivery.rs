//! Where the outbox sends things. A channel without an address keeps its messages.

use std::{collections::HashMap, time::Duration};

use base64::{Engine, prelude::BASE64_STANDARD};
use medevents_medical::settings::Reader;
use url::Url;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SmsGateway {
    OtpVerification,
    TurboSms,
    Inbox,
}

#[derive(Clone)]
pub struct DeliverySettings {
    pub sms_gateway: SmsGateway,
    pub sms_url: Option<Url>,
    pub sms_token: Option<String>,
    pub sms_sender: Option<String>,
    pub webhook_url: Option<Url>,
    pub webhook_key: Vec<u8>,
    /// Further keys that also sign each event, while a secret is being replaced.
    pub other_webhook_keys: Vec<Vec<u8>>,
    pub webhook_timeout: Duration,
    pub media_url: Option<Url>,
    /// Every `AWS_` setting, keyed by its name without that prefix.
    pub aws: HashMap<String, String>,
}

const WEB: &[&str] = &["http", "https"];
const GATEWAYS: &[(&str, SmsGateway)] = &[
    ("otp_verification", SmsGateway::OtpVerification),
    ("turbosms", SmsGateway::TurboSms),
    ("inbox", SmsGateway::Inbox),
];

impl DeliverySettings {
    pub(super) fn read(env: &mut Reader) -> Self {
        env.section("Outside services");
        let mut keys;
        let settings = Self {
            sms_gateway: env.choice(
                "SMS_GATEWAY",
                GATEWAYS,
                "`otp_verification`, `turbosms`, or `inbox` (shown, not sent)",
            ),
            sms_url: env.url("SMS_URL", WEB, "The gateway's base address"),
            sms_token: env.optional("SMS_TOKEN", "Bearer token for the gateway"),
            sms_sender: env.optional("SMS_SENDER", "Sender name, for `turbosms`"),
            webhook_url: env.url("EVENT_WEBHOOK_URL", WEB, "The Event Manager"),
            webhook_key: {
                keys = webhook_keys(env).into_iter();
                keys.next().unwrap_or_default()
            },
            other_webhook_keys: keys.collect(),
            webhook_timeout: Duration::from_secs(env.number(
                "EVENT_WEBHOOK_TIMEOUT_SECONDS",
                30,
                1..=300,
                "Time the Event Manager has to answer",
            )),
            media_url: env.url(
                "MEDIA_STORAGE_URL",
                &["file", "s3"],
                "Storage for signed content: `file:///folder` or `s3://bucket/prefix`",
            ),
            aws: env.family("AWS_", ""),
        };
        if settings.media_url.as_ref().is_some_and(|url| url.scheme() == "s3") {
            env.refuse_certificates(|name| name == "AWS_CA_BUNDLE");
        }
        if settings.webhook_url.is_some() && settings.webhook_key.is_empty() {
            env.problem("EVENT_WEBHOOK_SECRET", "is needed to sign events for EVENT_WEBHOOK_URL");
        }
        settings
    }

    pub fn webhook_keys(&self) -> impl Iterator<Item = &Vec<u8>> {
        std::iter::once(&self.webhook_key).chain(&self.other_webhook_keys)
    }
}

fn webhook_keys(env: &mut Reader) -> Vec<Vec<u8>> {
    let about = "Standard Webhooks secret: `whsec_` and base64 of 24 to 64 bytes. To rotate it, list several with commas: every event is then signed with each";
    let secrets = env.text("EVENT_WEBHOOK_SECRET", "", about);
    let decoded = |secret: &str| BASE64_STANDARD.decode(secret.strip_prefix("whsec_").unwrap_or(secret)).ok();
    let listed = secrets.split([',', ' ']).filter(|secret| !secret.is_empty());
    listed.map(|secret| decoded(secret).filter(|key| !key.is_empty())).collect::<Option<_>>().unwrap_or_else(|| {
        env.problem("EVENT_WEBHOOK_SECRET", "must be whsec_ followed by base64");
        Vec::new()
    })
}
