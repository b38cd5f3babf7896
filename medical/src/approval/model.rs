//! An approval, as rules read it and answers show it.

use serde_json::Value;
use uuid::Uuid;

use crate::{
    Facts, Now,
    base::{
        json::Shapes,
        outbox::{Message, StatusChange},
        refusal::{Check, conflict, require},
        spelling::{is_among, same_word, word},
        time::Timestamp,
    },
    records::{Key, key_of, kind::SERVICE_REQUEST},
    registry::{Actor, Contact, UNUSABLE_METHOD},
};

#[derive(Clone)]
pub struct Approval {
    pub id: Uuid,
    /// What was granted and to whom, in the fields that a GET shows.
    pub data: Value,
    pub is_verified: bool,
    pub expires_at: Timestamp,
    /// `None` for an imported approval.
    pub creator: Option<Creator>,
    /// How the patient confirms; `None` when they need not. For an imported approval, their method as it is now.
    pub contact: Option<Contact>,
    pub code: Option<Code>,
    pub resends: i32,
}

#[derive(Clone, Copy)]
pub struct Creator {
    pub user_id: Uuid,
    pub legal_entity_id: Uuid,
}

#[derive(Clone)]
pub struct Code {
    pub hash: Vec<u8>,
    pub expires_at: Timestamp,
    pub tries: i32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ApprovalStatus {
    New,
    Active,
    Expired,
}

impl ApprovalStatus {
    pub fn name(self) -> &'static str {
        match self {
            Self::New => "new",
            Self::Active => "active",
            Self::Expired => "expired",
        }
    }
}

pub enum ApprovalChange {
    Add(Box<Approval>),
    ReplaceCode(Uuid, Code),
    CountWrongCode(Uuid),
    Verify(Uuid),
    End(Uuid, Timestamp),
}

impl Approval {
    pub fn state(&self, now: Now) -> ApprovalStatus {
        match (self.expires_at > now.0, self.is_verified) {
            (false, _) => ApprovalStatus::Expired,
            (true, false) => ApprovalStatus::New,
            (true, true) => ApprovalStatus::Active,
        }
    }

    /// The status as messages and events name it.
    pub fn status(&self, now: Timestamp) -> &'static str {
        self.state(Now(now)).name()
    }

    /// The employee in whose name the approval was requested.
    pub fn author(&self) -> Option<Uuid> {
        self.data["created_by"].ref_id()
    }

    /// The authentication method that the request chose.
    pub fn chosen_method(&self) -> Option<Uuid> {
        self.data["authorize_with"].uuid()
    }

    pub fn is_in_force(&self, now: Timestamp) -> bool {
        self.is_verified && self.expires_at > now
    }

    pub(super) fn needs_no_code(&self) -> bool {
        self.contact.as_ref().map_or(self.creator.is_some(), |contact| contact.phone.is_none())
    }

    pub fn allows_writing(&self) -> bool {
        self.data["access_level"] == "write"
    }

    pub fn resources(&self) -> &[Value] {
        self.data["granted_resources"].items()
    }

    /// The ids of the granted resources of one type.
    pub fn granted(&self, resource_type: &str) -> impl Iterator<Item = Uuid> {
        self.resources()
            .iter()
            .filter(move |resource| same_word(resource.ref_type(), resource_type))
            .filter_map(Value::ref_id)
    }

    pub(crate) fn opens_patient(&self) -> bool {
        self.resources().iter().any(|resource| is_among(resource.ref_type(), &["patient", "person"]))
    }

    pub fn granted_records(&self) -> impl Iterator<Item = Key> {
        self.resources().iter().filter_map(key_of)
    }

    pub fn resource_types(&self) -> impl Iterator<Item = &str> {
        self.data["granted_resource_types"].items().iter().map(Value::code)
    }

    /// The forbidden groups that the patient was told of when consenting.
    pub fn forbidden_groups(&self) -> impl Iterator<Item = Uuid> {
        self.data["forbidden_groups"].items().iter().filter_map(Value::ref_id).chain(self.granted("forbidden_group"))
    }

    pub fn grantee(&self, grantee_type: &str) -> Option<Uuid> {
        Some(&self.data["granted_to"]).filter(|grantee| same_word(grantee.ref_type(), grantee_type))?.ref_id()
    }

    pub fn is_granted_to(&self, actor: &Actor) -> bool {
        self.grantee("employee").is_some_and(|employee| actor.holds_post(employee))
            || actor.reads_for(self.grantee("legal_entity"))
    }

    pub fn was_asked_by(&self, actor: &Actor) -> bool {
        let is_creator =
            |creator: Creator| creator.user_id == actor.user_id && actor.reads_for(Some(creator.legal_entity_id));
        self.creator.is_some_and(is_creator) || self.author().is_some_and(|author| actor.holds_post(author))
    }

    /// Refuses if the method chosen for confirmation is no longer the patient's: a code sent to that phone, or a paper
    /// signed, would then not be their consent.
    pub fn check_contact(&self, facts: Facts) -> Check {
        let holds = match &self.contact {
            Some(contact) => facts.still_reaches(contact, self.chosen_method()),
            None => self.code.is_none(),
        };
        require(holds, || conflict(UNUSABLE_METHOD))
    }

    /// The employee whom this approval allows to change `record`.
    pub fn writer_of(&self, record: Key) -> Option<Uuid> {
        self.grantee("employee")
            .filter(|_| self.allows_writing() && self.granted_records().any(|granted| granted == record))
    }

    /// Whether both give the same access to the same grantee.
    pub(super) fn repeats(&self, other: &Self) -> bool {
        let terms = |approval: &Self| {
            let named = |reference: &Value| match key_of(reference) {
                Some((kind, id)) => (word(kind.name), Some(id)),
                None => (word(reference.ref_type()).replace("PERSON", "PATIENT"), reference.ref_id()),
            };
            let mut resources: Vec<_> = approval.resources().iter().map(named).collect();
            resources.extend(approval.resource_types().map(|name| (word(name), None)));
            resources.sort();
            resources.dedup();
            (resources, approval.child(), named(&approval.data["granted_to"]), approval.allows_writing())
        };
        terms(self) == terms(other)
    }

    /// The one record to which a `child_resource` approval is narrowed.
    pub fn child(&self) -> Option<Key> {
        let reason = key_of(&self.data["reason"]).filter(|(kind, _)| *kind != SERVICE_REQUEST);
        reason.or_else(|| key_of(&self.data["child_resource"]))
    }

    /// The service request that it was made from.
    pub(super) fn referral(&self) -> Option<Key> {
        key_of(&self.data["reason"]).filter(|(kind, _)| *kind == SERVICE_REQUEST)
    }

    pub fn event(&self, status: &str, changed_by: Uuid, at: Timestamp) -> Message {
        Message::event(&StatusChange { entity_type: "Approval", entity_id: self.id, status, changed_by, at })
    }
}
