//! What an operation is given, and what it leaves to be committed.

use anyhow::{Context, Result};
use futures::future::BoxFuture;
use medevents_shared::{
    json::Shapes,
    outbox::{Media, Message, Sms, StatusChange},
    records::{Amendments, Key, Record},
    refusal::Failure,
    registry::{Contact, Situation},
    time::{self, Instant},
};
use serde_json::{Map, Value, json};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::signatures::Checked;

pub struct Operation {
    pub kind: &'static str,
    /// Whether the payload is a signed file, to be checked before the transaction opens.
    pub is_signed: bool,
    /// Runs inside the job's transaction, with the patient locked. Any failure rolls it back.
    pub run: for<'a> fn(&'a Situation, &'a mut Job) -> BoxFuture<'a, Result<Outcome, Failure>>,
}

pub struct Job {
    pub db: PgConnection,
    /// From the URL; an operation that learns it from the content sets it.
    pub record_id: Option<Uuid>,
    /// The request body, for an operation that is not signed.
    pub payload: Vec<u8>,
    /// When this attempt began. Rights must hold now; all else is judged as of [`Situation::at`].
    pub now: Instant,
    pub(crate) signature: Option<Checked>,
    pub(crate) effects: Effects,
}

/// Written in one statement with the job's result.
#[derive(Default)]
pub(crate) struct Effects {
    pub amendments: Vec<(Key, Amendments)>,
    pub messages: Vec<Message>,
}

/// What the MIS finds at the job's URL.
pub enum Outcome {
    Links(Vec<Value>),
    Data(Value),
}

impl Outcome {
    pub fn link(situation: &Situation, (kind, id): Key) -> Self {
        let href = format!("/api/patients/{}/{}/{id}", situation.patient.key.id, kind.plural);
        Self::Links(vec![json!({"entity": kind.name, "href": href})])
    }
}

impl Job {
    pub(crate) fn target(&self) -> Result<Uuid> {
        self.record_id.context("the job names no record")
    }

    pub(crate) fn amend(&mut self, record: &Record, change: impl FnOnce(&mut Amendments)) {
        let mut amendments = record.amendments.clone();
        change(&mut amendments);
        self.effects.amendments.push((record.key(), amendments));
    }

    /// Sets those of `fields` that are not null, and who changed the record when.
    pub(crate) fn update(
        &mut self,
        situation: &Situation,
        record: &Record,
        fields: impl IntoIterator<Item = (&'static str, Value)>,
    ) {
        let stamp = [("updated_at", json!(time::render(self.now))), ("updated_by", json!(situation.actor.user_id))];
        let given = fields.into_iter().chain(stamp).filter(|(_, value)| !value.is_null());
        let changed: Map<_, _> = given.map(|(name, value)| (name.to_owned(), value)).collect();
        self.amend(record, |amendments| amendments.fields.extend(changed));
    }

    pub(crate) fn announce(&mut self, situation: &Situation, (kind, entity_id): Key, status: &str) {
        let change = StatusChange {
            entity_type: &kind.entity_type(),
            entity_id,
            status,
            changed_by: situation.actor.user_id,
            at: self.now,
        };
        self.post(Message::event(&change));
    }

    /// Does nothing for a contact without a phone.
    pub(crate) fn text(
        &mut self,
        situation: &Situation,
        contact: Option<Contact>,
        about: Uuid,
        text: String,
        expires_at: Option<Instant>,
    ) -> Result<()> {
        if let Some(phone_number) = contact.and_then(|contact| contact.phone) {
            self.post(Message::sms(&situation.services.keys, about, &Sms { phone_number, text }, expires_at)?);
        }
        Ok(())
    }

    /// Answers the record's `signed_content_links`, with the new one last.
    pub(crate) fn store_signed_content(
        &mut self,
        bucket: &str,
        id: Uuid,
        record: &Value,
        action: &str,
    ) -> Result<Value> {
        let link = format!("{id}/{action}");
        let links = record["signed_content_links"].items().iter().cloned().chain([json!(link)]).collect();
        self.post(Message::media(id, &Media { bucket: bucket.to_owned(), link })?);
        Ok(links)
    }

    pub(crate) fn post(&mut self, message: Message) {
        self.effects.messages.push(message);
    }
}
