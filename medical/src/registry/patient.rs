//! A patient, and how to reach them.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use uuid::Uuid;

use super::{AuthenticationMethod, ConfidantRelationship, Declaration, MethodType, Person, PersonStatus};
use crate::base::{
    keys::PatientKey,
    phone,
    refusal::{Check, conflict, require},
    spelling::same_word,
    time::Timestamp,
};

pub const UNUSABLE_METHOD: &str = "Authentication method doesn't exist, is inactive or does not belong to this person";

pub struct Patient {
    pub key: PatientKey,
    pub person: Person,
    /// The authentication methods of the patient and of their third persons, in the order imported.
    pub methods: Vec<AuthenticationMethod>,
    pub relationships: Vec<ConfidantRelationship>,
    pub declarations: Vec<Declaration>,
}

/// An authentication method, resolved to the phone that gets its SMS.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Contact {
    pub kind: MethodType,
    #[serde(default, deserialize_with = "phone::read_optional")]
    pub phone: Option<String>,
}

impl Contact {
    /// The contact as answers show it. The phone is masked, and named `phone_key` because resources call it
    /// differently.
    pub fn render(&self, phone_key: &str) -> Value {
        let mut shown = json!({"type": self.kind});
        if let Some(phone) = &self.phone {
            let digits: Vec<char> = phone.chars().collect();
            let (head, tail) = digits.split_at(digits.len().min(6));
            let tail = &tail[tail.len().saturating_sub(2)..];
            shown[phone_key] = json!(format!("{}*****{}", String::from_iter(head), String::from_iter(tail)));
        }
        shown
    }
}

impl AuthenticationMethod {
    pub fn is_active_at(&self, at: Timestamp) -> bool {
        self.is_active && self.ended_at.is_none_or(|end| end.0 > at)
    }
}

impl ConfidantRelationship {
    fn is_active_at(&self, at: Timestamp) -> bool {
        self.is_active && self.active_to.is_none_or(|end| end.0 > at)
    }
}

impl Patient {
    /// Drops the methods of the `inactive` persons, such as those who have died, and ends their confidant
    /// relationships.
    pub fn without(mut self, inactive: &[Person]) -> Self {
        let is_active = |id| inactive.iter().all(|person| person.id != id);
        self.methods.retain(|method| is_active(method.person_id));
        self.relationships.iter_mut().for_each(|link| link.is_active &= is_active(link.confidant_person_id));
        self
    }

    pub fn is_active(&self) -> bool {
        self.person.status == PersonStatus::Active
    }

    pub fn check_active(&self) -> Check {
        require(self.is_active(), || conflict("Patient is not active"))
    }

    pub fn check_verified(&self) -> Check {
        require(!self.person.is_unverified(), || conflict("Patient is not verified"))
    }

    pub fn own_method(&self, id: Uuid) -> Option<&AuthenticationMethod> {
        self.methods.iter().find(|method| method.id == id && method.person_id == self.person.id)
    }

    pub fn active_declarations(&self, at: Timestamp) -> impl Iterator<Item = &Declaration> {
        self.declarations.iter().filter(move |it| same_word(&it.status, "active") && it.period.has(at))
    }

    /// The persons in an active, approved confidant relationship with the patient.
    pub fn confidants(&self, at: Timestamp) -> impl Iterator<Item = Uuid> {
        let approved = |link: &&ConfidantRelationship| {
            let reason = link.verification_reason.as_deref().unwrap_or_default();
            same_word(&link.verification_status, "VERIFIED")
                || (same_word(&link.verification_status, "VERIFICATION_NEEDED")
                    && same_word(reason, "MANUAL_CREATED_BY_DOCTOR"))
        };
        let active = self.relationships.iter().filter(move |link| link.is_active_at(at));
        active.filter(approved).map(|link| link.confidant_person_id)
    }

    /// The first usable one of: the patient's own OTP method, their own OFFLINE method, the earliest third person with
    /// OTP, and the earliest third person with OFFLINE.
    pub(crate) fn default_method(
        &self,
        at: Timestamp,
        is_usable: impl Fn(&AuthenticationMethod) -> bool,
    ) -> Option<&AuthenticationMethod> {
        let own = |kind| self.active_methods(self.person.id, kind, at).into_iter().filter(|method| is_usable(method));
        let through_third_person = |kind| {
            let has_kind = |person| !self.active_methods(person, kind, at).is_empty();
            own(MethodType::ThirdPerson).find(|method| method.value.is_some_and(has_kind))
        };
        let direct = [MethodType::Otp, MethodType::Offline];
        direct
            .into_iter()
            .find_map(|kind| own(kind).next())
            .or_else(|| direct.into_iter().find_map(through_third_person))
    }

    /// `None` for a method that can confirm nothing: NA, or a third person without a method of their own.
    pub fn contact(&self, method: &AuthenticationMethod, at: Timestamp) -> Option<Contact> {
        let phone = match method.kind {
            MethodType::Otp => method.phone_number.clone(),
            MethodType::Offline => None,
            MethodType::Na => return None,
            MethodType::ThirdPerson => {
                let theirs = |kind| self.active_methods(method.value?, kind, at).first().copied();
                let their_method = theirs(MethodType::Otp).or_else(|| theirs(MethodType::Offline))?;
                self.contact(their_method, at)?.phone
            }
        };
        Some(Contact { kind: method.kind, phone })
    }

    /// Earliest added first.
    fn active_methods(&self, person: Uuid, kind: MethodType, at: Timestamp) -> Vec<&AuthenticationMethod> {
        let mut found: Vec<_> = self
            .methods
            .iter()
            .filter(|method| method.person_id == person && method.kind == kind && method.is_active_at(at))
            .collect();
        found.sort_by_key(|method| (method.inserted_at.is_none(), method.inserted_at));
        found
    }
}
