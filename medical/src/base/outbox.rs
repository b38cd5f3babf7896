//! Messages for outside services. They commit with the change they tell of, and workers deliver them.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use super::phone;
use crate::base::{keys::Keys, time::Timestamp};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Channel {
    Sms,
    Event,
    Media,
}

impl Channel {
    pub const ALL: [Self; 3] = [Self::Sms, Self::Event, Self::Media];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sms => "sms",
            Self::Event => "event",
            Self::Media => "media",
        }
    }

    /// The setting that says where its messages go.
    pub fn address_setting(self) -> &'static str {
        match self {
            Self::Sms => "SMS_URL",
            Self::Event => "EVENT_WEBHOOK_URL",
            Self::Media => "MEDIA_STORAGE_URL",
        }
    }
}

/// An SMS body, sealed under its message id.
#[derive(Serialize, Deserialize)]
pub struct Sms {
    #[serde(deserialize_with = "phone::read")]
    pub phone_number: String,
    pub text: String,
}

/// An SMS as it is stored, encrypted, in the outbox. One stored in format version 1 names no patient and no addressee.
#[derive(Serialize, Deserialize)]
pub struct AddressedSms {
    #[serde(flatten)]
    pub sms: Sms,
    pub patient_id: Option<Uuid>,
    pub addressee: Option<Addressee>,
    /// How often it has been given another number.
    #[serde(default)]
    pub times_readdressed: u32,
}

/// Whom an SMS is meant for, whatever their number.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Addressee {
    /// The patient's authentication method.
    pub method_id: Uuid,
    /// The confidant that the method named.
    pub third_person: Option<Uuid>,
}

/// A media body. The content is the job's payload, stored at `{bucket}/{patient id}/{link}`.
#[derive(Serialize, Deserialize)]
pub struct Media {
    pub bucket: String,
    pub link: String,
}

pub struct Message {
    pub id: Uuid,
    pub channel: Channel,
    pub entity_id: Uuid,
    pub body: Vec<u8>,
    pub expires_at: Option<Timestamp>,
}

pub struct StatusChange<'a> {
    pub entity_type: &'a str,
    pub entity_id: Uuid,
    pub status: &'a str,
    pub changed_by: Uuid,
    pub at: Timestamp,
}

impl Message {
    pub fn sms(
        keys: &Keys,
        entity_id: Uuid,
        sms: &AddressedSms,
        at: Timestamp,
        expires_at: Option<Timestamp>,
    ) -> Result<Self> {
        let id = id_at(at);
        Ok(Self { id, channel: Channel::Sms, entity_id, body: keys.seal_json(id, sms)?, expires_at })
    }

    pub fn event(change: &StatusChange) -> Self {
        let event = json!({
            "event_type": "StatusChangeEvent",
            "entity_type": change.entity_type,
            "entity_id": change.entity_id,
            "changed_by": change.changed_by,
            "event_time": change.at.to_rfc3339_opts(chrono::SecondsFormat::Micros, true),
            "properties": {"status": {"new_value": change.status}},
        });
        Self::plain(Channel::Event, change.entity_id, event.to_string().into_bytes(), change.at)
    }

    pub fn media(entity_id: Uuid, media: &Media, at: Timestamp) -> Result<Self> {
        Ok(Self::plain(Channel::Media, entity_id, serde_json::to_vec(media)?, at))
    }

    fn plain(channel: Channel, entity_id: Uuid, body: Vec<u8>, at: Timestamp) -> Self {
        Self { id: id_at(at), channel, entity_id, body, expires_at: None }
    }
}

/// An id begins with its time, by which old messages are found.
fn id_at(at: Timestamp) -> Uuid {
    uuid::Builder::from_unix_timestamp_millis(at.timestamp_millis().unsigned_abs(), &rand::random()).into_uuid()
}
