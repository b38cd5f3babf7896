//! What every rule knows without a lookup: who asks, about whom, under which settings, and when.

use chrono::{NaiveDate, TimeDelta};
use uuid::Uuid;

use crate::{
    base::{
        keys::Keys,
        outbox::Addressee,
        refusal::Check,
        time::{Timestamp, day_of},
    },
    registry::{Actor, AuthenticationMethod, Catalog, Contact, MethodType, PartyChecks, Patient},
    settings::RuleSettings,
};

#[derive(Clone, Copy)]
pub struct Facts<'a> {
    pub actor: &'a Actor,
    pub patient: &'a Patient,
    pub catalog: &'a Catalog,
    pub settings: &'a RuleSettings,
    pub keys: &'a Keys,
    pub accepted: AcceptedAt,
    pub now: Now,
}

/// When the request was accepted. Dates, ages and terms are judged as of then, so waiting in the queue spoils no job.
#[derive(Clone, Copy)]
pub struct AcceptedAt(pub Timestamp);

/// When the rules run. Rights and contacts must be valid at this time, and changes are stamped with it.
#[derive(Clone, Copy)]
pub struct Now(pub Timestamp);

impl AcceptedAt {
    pub fn day(self) -> NaiveDate {
        day_of(self.0)
    }

    /// Whether a time that the client gives has come. Clinics' clocks run fast, so it may be a minute ahead.
    pub fn has_reached(self, instant: Timestamp) -> bool {
        instant <= self.0 + TimeDelta::minutes(1)
    }
}

impl Facts<'_> {
    pub fn check_party(&self) -> Check {
        PartyChecks::VerifiedAndAlive.run(self.actor.party.as_ref(), self.settings, day_of(self.now.0))
    }

    /// How to reach the patient: by the `chosen` authentication method or, if none was chosen, by the default one. A
    /// chosen method that is no longer valid gives `None`, and not the default.
    pub fn contact(&self, chosen: Option<Uuid>) -> Option<Contact> {
        let is_usable = |method: &AuthenticationMethod| self.is_usable(method);
        let method = match chosen {
            Some(id) => self.patient.own_method(id).filter(|method| is_usable(method)),
            None => self.patient.default_method(self.now.0, is_usable),
        };
        self.patient.contact(method?, self.now.0)
    }

    /// Whether a contact that was found earlier, for the `chosen` method or as the default, would still be right.
    pub fn still_reaches(&self, contact: &Contact, chosen: Option<Uuid>) -> bool {
        if chosen.is_some() {
            return self.contact(chosen).as_ref() == Some(contact);
        }
        self.addressee_of(contact).is_some()
    }

    /// Whether the phone is still the patient's, or that of someone who may stand in for them.
    pub fn may_text(&self, phone: &str) -> bool {
        self.contacts().any(|(_, known)| known.phone.as_deref() == Some(phone))
    }

    /// The number to use for an SMS whose number was wrong: the one that its addressee has now, or else the patient's
    /// own. Never that of another confidant, whom the patient did not choose for this SMS.
    pub fn corrected_phone(&self, addressee: Option<Addressee>) -> Option<String> {
        let theirs =
            self.contacts().find(|(known, _)| Some(*known) == addressee).and_then(|(_, contact)| contact.phone);
        theirs.or_else(|| self.contact(None).filter(|contact| contact.kind == MethodType::Otp)?.phone)
    }

    pub(crate) fn addressee_of(&self, contact: &Contact) -> Option<Addressee> {
        self.contacts().find(|(_, known)| known == contact).map(|(addressee, _)| addressee)
    }

    fn contacts(&self) -> impl Iterator<Item = (Addressee, Contact)> {
        let (patient, now) = (self.patient, self.now.0);
        let own = patient.methods.iter().filter(|method| method.person_id == patient.person.id);
        own.filter(|method| self.is_usable(method)).filter_map(move |method| {
            Some((Addressee { method_id: method.id, third_person: method.value }, patient.contact(method, now)?))
        })
    }

    /// Whether the user is the doctor of the patient's active declaration.
    pub fn is_family_doctor(&self) -> bool {
        self.patient.active_declarations(self.now.0).any(|declaration| self.actor.holds_post(declaration.employee_id))
    }

    pub fn has_confidant(&self) -> bool {
        self.patient.confidants(self.now.0).next().is_some()
    }

    /// The one test of a method, named or not. A third person must be the patient's confidant, where the settings ask
    /// for that.
    fn is_usable(&self, method: &AuthenticationMethod) -> bool {
        let has_standing = method.kind != MethodType::ThirdPerson
            || !self.settings.check_confidant_relationship
            || self.patient.confidants(self.now.0).any(|confidant| Some(confidant) == method.value);
        has_standing && method.is_active_at(self.now.0)
    }
}
