//! The SMS gateways.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use medevents_shared::{
    json::Shapes,
    outbox::{Channel, Sms},
    services::Services,
    settings::SmsGateway,
};
use reqwest::{Client, RequestBuilder, StatusCode};
use serde_json::{Value, json};

use super::{Delivery, Parcel, Undelivered, http, inbox};

const TURBOSMS_URL: &str = "https://api.turbosms.ua";
/// Done; accepted; sent; and a repeat of a `sequence_id` that has gone out before.
const TURBOSMS_SENT: &[i64] = &[0, 800, 801, 507];
/// Partly accepted and partly sent, where only the recipient's own code tells.
const TURBOSMS_PARTLY: &[i64] = &[802, 803];
/// A bad, blocked or foreign number; forbidden or overlong text.
const TURBOSMS_HOPELESS: &[i64] = &[305, 404, 406, 412, 413];

pub struct Gateway {
    services: Arc<Services>,
    client: Client,
    base_url: String,
}

impl Gateway {
    pub fn open(services: &Arc<Services>, client: &Client) -> Result<Option<Self>> {
        let settings = &services.settings.delivery;
        let base_url = match (&settings.sms_url, settings.sms_gateway) {
            (Some(url), _) => url.as_str().trim_end_matches('/'),
            (None, SmsGateway::TurboSms) => TURBOSMS_URL,
            (None, SmsGateway::Inbox) => "",
            (None, SmsGateway::OtpVerification) => return Ok(None),
        };
        let has_account = settings.sms_token.is_some() && settings.sms_sender.is_some();
        ensure!(
            settings.sms_gateway != SmsGateway::TurboSms || has_account,
            "SMS_GATEWAY=turbosms needs SMS_TOKEN and SMS_SENDER"
        );
        Ok(Some(Self { services: services.clone(), client: client.clone(), base_url: base_url.to_owned() }))
    }

    pub(super) async fn send(&self, parcel: &Parcel) -> Delivery {
        let plain = self.services.keys.open(parcel.id, &parcel.body)?;
        let sms: Sms = serde_json::from_slice(&plain).ok().context("the stored SMS is damaged")?;
        match self.services.settings.delivery.sms_gateway {
            SmsGateway::OtpVerification => self.through_otp_verification(parcel, &sms).await,
            SmsGateway::TurboSms => self.through_turbosms(parcel, &sms).await,
            SmsGateway::Inbox => inbox::keep(&self.services.db, Channel::Sms, parcel, &plain).await,
        }
    }

    fn post(&self, path: &str, body: &Value) -> RequestBuilder {
        let request = self.client.post(format!("{}{path}", self.base_url)).json(body);
        match &self.services.settings.delivery.sms_token {
            Some(token) => request.bearer_auth(token),
            None => request,
        }
    }

    async fn through_otp_verification(&self, parcel: &Parcel, sms: &Sms) -> Delivery {
        let request =
            self.post("/sms/send", &json!({"phone_number": sms.phone_number, "body": sms.text, "type": "text"}));
        let response = http::send(request.header("idempotency-key", parcel.id.to_string()), parcel).await?;
        match response.status() {
            status @ (StatusCode::BAD_REQUEST | StatusCode::UNPROCESSABLE_ENTITY) => {
                Err(Undelivered::Never(format!("the gateway refused the message: HTTP {status}")))
            }
            _ => http::succeeded(response).await,
        }
    }

    async fn through_turbosms(&self, parcel: &Parcel, sms: &Sms) -> Delivery {
        let number: String = sms.phone_number.chars().filter(char::is_ascii_digit).collect();
        let sender = &self.services.settings.delivery.sms_sender;
        let body =
            json!({"sequence_id": parcel.id, "recipients": [number], "sms": {"sender": sender, "text": sms.text}});
        let response = http::send(self.post("/message/send.json", &body), parcel).await?;
        let without_verdict = if response.status().is_success() {
            Undelivered::later("the gateway's answer has no response_code")
        } else {
            http::retry(&response)
        };
        let answer: Value = serde_json::from_slice(&http::body(response).await?).unwrap_or_default();
        let Some(overall) = answer["response_code"].whole() else { return Err(without_verdict) };
        let recipient = answer["response_result"][0]["response_code"].whole();
        let reached_recipient = TURBOSMS_SENT.contains(&overall) || TURBOSMS_PARTLY.contains(&overall);
        match recipient.filter(|code| reached_recipient || TURBOSMS_HOPELESS.contains(code)).unwrap_or(overall) {
            code if TURBOSMS_SENT.contains(&code) => Ok(()),
            code if TURBOSMS_HOPELESS.contains(&code) => {
                Err(Undelivered::Never(format!("TurboSMS refused the message with code {code}")))
            }
            code => Err(Undelivered::later(format_args!("TurboSMS answered with code {code}"))),
        }
    }
}
