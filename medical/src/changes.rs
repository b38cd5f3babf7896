//! What an operation wants done. It writes nothing itself: all of this commits with the job's end, or none of it.

use std::collections::HashMap;

use anyhow::Result;
use serde_json::{Map, Value, json};
use uuid::Uuid;

use crate::{
    Concept, Facts, Now,
    approval::ApprovalChange,
    base::{
        json::numbers::keep_spelling,
        outbox::{AddressedSms, Media, Message, Sms, StatusChange},
        time::{self, Timestamp},
    },
    numbers,
    records::{Amendments, Key, Links, Record, Status},
    registry::Contact,
};

#[derive(Default)]
pub struct Changes {
    pub records: Vec<NewRecord>,
    /// For each changed record, all its amendments: they replace the stored ones.
    pub amendments: HashMap<Key, Amendments>,
    pub approvals: Vec<ApprovalChange>,
    /// If the job sends a code: the legal entity whose hourly allowance for this patient it uses.
    pub code_sent_by: Option<Uuid>,
    pub messages: Vec<Message>,
    /// When a record's time runs out, or `None` if it no longer can.
    pub deadlines: HashMap<Key, Option<Timestamp>>,
}

/// A row of `status_history`.
pub(crate) fn status_row(facts: Facts, status: Status, reason: Option<&Concept>) -> Value {
    json!({
        "status": status.name(), "status_reason": reason.map(|reason| &reason.as_given),
        "inserted_at": time::render(facts.now.0), "inserted_by": facts.actor.user_id,
    })
}

pub struct NewRecord {
    pub key: Key,
    pub links: Links,
    pub inserted_by: Uuid,
    pub requisition: Option<String>,
    pub sealed_code: Option<Vec<u8>>,
    pub data: Value,
}

impl NewRecord {
    /// Adds the id, and who inserted and updated the record and when, to `data`, which must be an object.
    pub fn new(facts: Facts, key @ (kind, id): Key, mut data: Value) -> Self {
        let (now, user) = (json!(time::render(facts.now.0)), json!(facts.actor.user_id));
        (data["inserted_at"], data["inserted_by"]) = (now.clone(), user.clone());
        (data["id"], data["updated_at"], data["updated_by"]) = (json!(id), now, user);
        let (links, requisition) = (Links::of(kind, &data), numbers::of(kind, &data));
        keep_spelling(&mut data);
        Self { key, links, inserted_by: facts.actor.user_id, requisition, sealed_code: None, data }
    }
}

impl Changes {
    pub fn amend(&mut self, record: &Record, change: impl FnOnce(&mut Amendments)) {
        change(self.amendments.entry(record.key()).or_insert_with(|| record.amendments.clone()));
    }

    /// Sets `fields`, and who changed the record when.
    pub fn update(&mut self, facts: Facts, record: &Record, fields: impl IntoIterator<Item = (&'static str, Value)>) {
        let stamp = [("updated_at", json!(time::render(facts.now.0))), ("updated_by", json!(facts.actor.user_id))];
        let changed: Map<_, _> =
            fields.into_iter().chain(stamp).map(|(name, value)| (name.to_owned(), value)).collect();
        self.amend(record, |amendments| amendments.fields.extend(changed));
    }

    /// Adds an item at the end of one of the record's lists.
    pub fn append(&mut self, facts: Facts, record: &Record, list: &str, item: Value) {
        self.amend(record, |amendments| amendments.appended.entry(list.to_owned()).or_default().push(item));
        self.update(facts, record, []);
    }

    /// Tells the Event Manager of a record's new status.
    pub fn announce(&mut self, facts: Facts, record: Key, status: &str) {
        self.announce_as(facts.actor.user_id, facts.now, record, status);
    }

    fn announce_as(&mut self, changed_by: Uuid, Now(at): Now, (kind, entity_id): Key, status: &str) {
        let entity_type = &kind.entity_type();
        self.messages.push(Message::event(&StatusChange { entity_type, entity_id, status, changed_by, at }));
    }

    /// Sets and announces the status of a record whose time has run out. No user does that, so the nil UUID stands in.
    pub fn time_out(&mut self, now: Now, record: &Record, status: Status) {
        let (at, nobody) = (time::render(now.0), Uuid::nil());
        let fields = [("status", json!(status.name())), ("updated_at", json!(at)), ("updated_by", json!(nobody))];
        self.amend(record, |amendments| amendments.fields.extend(fields.map(|(name, value)| (name.to_owned(), value))));
        self.announce_as(nobody, now, record.key(), status.name());
        self.deadlines.insert(record.key(), None);
    }

    /// Sends an SMS. Does nothing for a contact without a phone.
    pub fn text(
        &mut self,
        facts: Facts,
        contact: Option<Contact>,
        about: Uuid,
        text: String,
        expires_at: Option<Timestamp>,
    ) -> Result<()> {
        let addressee = contact.as_ref().and_then(|contact| facts.addressee_of(contact));
        if let Some(phone_number) = contact.and_then(|contact| contact.phone) {
            let (sms, patient_id) = (Sms { phone_number, text }, Some(facts.patient.key.id));
            let sms = AddressedSms { sms, patient_id, addressee, times_readdressed: 0 };
            self.messages.push(Message::sms(facts.keys, about, &sms, facts.now.0, expires_at)?);
        }
        Ok(())
    }

    /// Sends the job's signed file to media storage, and adds its link to a stored record.
    pub fn add_signed_content(&mut self, facts: Facts, bucket: &str, record: &Record, action: &str) -> Result<()> {
        let links = self.keep_signed_content(facts, bucket, record.id, record.signed_content_links(), action)?;
        self.update(facts, record, [("signed_content_links", links)]);
        Ok(())
    }

    /// Sends the job's signed file to media storage. Returns the `earlier` links followed by the link to this file.
    pub fn keep_signed_content(
        &mut self,
        facts: Facts,
        bucket: &str,
        id: Uuid,
        earlier: &[Value],
        action: &str,
    ) -> Result<Value> {
        let link = format!("{id}/{action}");
        let links = earlier.iter().cloned().chain([json!(link)]).collect();
        self.messages.push(Message::media(id, &Media { bucket: bucket.to_owned(), link }, facts.now.0)?);
        Ok(links)
    }
}
