//! The SMS gateways.

use std::sync::Arc;

use anyhow::{Result, ensure};
use medevents_medical::{
    AcceptedAt, Now,
    base::outbox::{AddressedSms, Sms},
    registry::{Catalog, Parties},
};
use medevents_shared::{
    db::Pool,
    jobs::outbox::inbox,
    services::Services,
    settings::{DeliverySettings, SmsGateway},
    store::reading::Reading,
};
use reqwest::{Client, RequestBuilder, StatusCode};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{Delivery, Leased, Undelivered, http, leases, turbosms};

/// Longer texts are split, because the otp_verification gateway would send one, then fail to log it and answer 500.
const LONGEST_TEXT: usize = 255;

pub struct Gateway {
    services: Arc<Services>,
    db: Pool,
    client: Client,
    base_url: String,
}

impl Gateway {
    pub fn open(services: &Arc<Services>, db: &Pool, client: &Client) -> Result<Option<Self>> {
        let settings = &services.settings.delivery;
        let base_url = match (&settings.sms_url, settings.sms_gateway) {
            (Some(url), _) => url.as_str().trim_end_matches('/'),
            (None, SmsGateway::TurboSms) => turbosms::URL,
            (None, SmsGateway::Inbox) => "",
            (None, SmsGateway::OtpVerification) => return Ok(None),
        };
        check_account(settings)?;
        Ok(Some(Self {
            services: services.clone(),
            db: db.clone(),
            client: client.clone(),
            base_url: base_url.to_owned(),
        }))
    }

    pub(super) async fn send(&self, message: &Leased) -> Delivery {
        let keys = &self.services.keys;
        let mut addressed: AddressedSms = keys.open_json(message.id, &message.body)?;
        let jobs_patient = message.patient.map(|pseudonym| keys.patient_behind(pseudonym)).transpose()?;
        if let (true, Some(patient)) = (message.is_late, addressed.patient_id.or(jobs_patient)) {
            self.check_number(message, &mut addressed, patient).await?;
        }
        let sms = &addressed.sms;
        match self.services.settings.delivery.sms_gateway {
            SmsGateway::OtpVerification => self.through_otp_verification(message, &addressed).await,
            SmsGateway::TurboSms => self.through_turbosms(message, sms).await,
            SmsGateway::Inbox => Ok(inbox::keep(&self.db, keys, message.id, &serde_json::to_vec(sms)?).await?),
        }
    }

    /// `Ok` if the number still reaches the patient. Otherwise the SMS is obsolete or, if the number has been
    /// corrected, fails until an admin's retry sends it to the new one.
    async fn check_number(&self, message: &Leased, addressed: &mut AddressedSms, patient_id: Uuid) -> Delivery {
        let now = message.leased_at;
        let parties = Parties { patient_id, user_id: Uuid::nil(), legal_entity_id: Uuid::nil() };
        let (keys, patient) = (&self.services.keys, self.services.keys.patient(patient_id));
        let participants =
            self.db.run(async |db| Reading::new(db, keys, patient).participants(parties, Now(now)).await).await?;
        // Whom a phone reaches depends on no reference data.
        let catalog = Catalog::default();
        let facts = participants.as_ref().map(|it| it.facts(&self.services, &catalog, AcceptedAt(now)));
        if facts.is_some_and(|facts| facts.may_text(&addressed.sms.phone_number)) {
            return Ok(());
        }
        let corrected = facts.filter(|_| !message.expires).and_then(|facts| facts.corrected_phone(addressed.addressee));
        addressed.sms.phone_number = corrected.ok_or(Undelivered::Obsolete("the phone was no longer the patient's"))?;
        if !message.is_retried {
            return Err(Undelivered::Never("the number has changed; a retry sends it to the new one".to_owned()));
        }
        addressed.times_readdressed += 1;
        let body = keys.seal_json(message.id, addressed)?;
        leases::replace_body(&self.db, message, &body).await?;
        Err(Undelivered::Readdressed)
    }

    fn post(&self, path: &str, body: &Value) -> RequestBuilder {
        let request = self.client.post(format!("{}{path}", self.base_url)).json(body);
        match &self.services.settings.delivery.sms_token {
            Some(token) => request.bearer_auth(token),
            None => request,
        }
    }

    async fn through_otp_verification(&self, message: &Leased, addressed: &AddressedSms) -> Delivery {
        let sms = &addressed.sms;
        let (parts, sent) = (parts_of(&sms.text), message.parts_sent as usize);
        let Some(text) = parts.get(sent) else { return Ok(()) };
        // Each number and each part has its own idempotency key, or the gateway could take it for a repeat and not send
        // it.
        let number = (addressed.times_readdressed > 0).then(|| format!("-to-{}", addressed.times_readdressed + 1));
        let part = (sent > 0).then(|| format!("-{}", sent + 1));
        let key = format!("{}{}{}", message.id, number.unwrap_or_default(), part.unwrap_or_default());
        let request = self.post("/sms/send", &json!({"phone_number": sms.phone_number, "body": text, "type": "text"}));
        let response = http::send(request.header("idempotency-key", key), message).await?;
        match response.status() {
            status @ (StatusCode::BAD_REQUEST | StatusCode::UNPROCESSABLE_ENTITY) => {
                Err(Undelivered::Never(format!("the gateway refused the message: HTTP {status}")))
            }
            _ if sent + 1 < parts.len() => http::succeeded(response).await.and(Err(Undelivered::MoreParts)),
            _ => http::succeeded(response).await,
        }
    }

    async fn through_turbosms(&self, message: &Leased, sms: &Sms) -> Delivery {
        let number: String = sms.phone_number.chars().filter(char::is_ascii_digit).collect();
        let sender = &self.services.settings.delivery.sms_sender;
        let body = json!({"sequence_id": turbosms::sequence_id(message), "recipients": [number], "sms": {"sender": sender, "text": sms.text}});
        let response = http::send(self.post("/message/send.json", &body), message).await?;
        if !response.status().is_success() {
            return Err(http::retry(&response));
        }
        let answer = serde_json::from_slice(&http::body(response).await?).unwrap_or_default();
        turbosms::verdict(&answer)
    }
}

pub fn check_account(settings: &DeliverySettings) -> Result<()> {
    let has_account = settings.sms_token.is_some() && settings.sms_sender.is_some();
    ensure!(
        settings.sms_gateway != SmsGateway::TurboSms || has_account,
        "SMS_GATEWAY=turbosms needs SMS_TOKEN and SMS_SENDER"
    );
    Ok(())
}

/// Splits a text into parts that the gateway takes, at spaces where possible, so that no code or link is cut in two.
fn parts_of(mut text: &str) -> Vec<&str> {
    let mut parts = Vec::new();
    while let Some((limit, next)) = text.char_indices().nth(LONGEST_TEXT) {
        let space = text[..limit + next.len_utf8()].rfind(char::is_whitespace);
        let (part, rest) = text.split_at(space.filter(|at| *at > 0).unwrap_or(limit));
        parts.push(part);
        text = rest.trim_start();
    }
    parts.extend(Some(text).filter(|last| !last.is_empty()));
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_is_cut_by_characters_and_between_words() {
        let letters = |count| "ї".repeat(count);
        assert_eq!(parts_of(&letters(255)), [letters(255)]);
        assert_eq!(parts_of(&letters(256)), [letters(255), letters(1)]);
        assert_eq!(parts_of(&format!("{} 1234", letters(252))), [letters(252), "1234".to_owned()]);
        assert_eq!(parts_of(&format!("{} ", letters(255))), [letters(255)]);
    }
}
