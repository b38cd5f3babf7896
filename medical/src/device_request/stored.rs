//! A stored device request, as rules read it.

use anyhow::Result;
use chrono::NaiveDate;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    AcceptedAt, Facts, Period,
    base::{
        json::{Shapes, compare::is_empty},
        keys::Keys,
        spelling::{same_code, same_word},
        time::day_of,
    },
    product::{Product, coverage::Demand},
    records::{Key, Record, key_of, kind},
    registry::Contact,
};

#[derive(Clone, Copy)]
pub struct DeviceRequest<'a>(pub &'a Record);

impl<'a> DeviceRequest<'a> {
    pub fn requester_legal_entity(self) -> Option<Uuid> {
        self.0.data["requester_legal_entity"].ref_id()
    }

    /// Whether this legal entity may hand the device over: any may, unless the request names a performer.
    pub fn may_be_performed_by(self, legal_entity: Uuid) -> bool {
        let performer = &self.0.data["performer"];
        is_empty(performer) || performer.one_or_many().iter().any(|named| named.ref_id() == Some(legal_entity))
    }

    /// Whether the day is from `authored_on` to `dispense_valid_to`, as far as the request has them.
    pub fn may_be_dispensed_on(self, day: NaiveDate) -> bool {
        let [first, last] = ["authored_on", "dispense_valid_to"].map(|field| self.0.data[field].moment().map(day_of));
        first.is_none_or(|first| first <= day) && last.is_none_or(|last| day <= last)
    }

    pub fn has_expired(self, accepted: AcceptedAt) -> bool {
        Period { start: None, end: self.0.data["dispense_valid_to"].moment() }.has_expired(accepted)
    }

    pub fn is_an_order(self) -> bool {
        same_word(self.0.data["intent"].text(), "order")
    }

    pub fn requisition(self) -> &'a str {
        self.0.data["requisition"].text()
    }

    pub fn program(self) -> Option<Uuid> {
        self.0.data["program"].ref_id()
    }

    pub fn activity(self) -> Option<Key> {
        Self::activity_in(&self.0.data)
    }

    pub fn activity_in(data: &Value) -> Option<Key> {
        data["based_on"].items().iter().filter_map(key_of).find(|(kind, _)| *kind == kind::ACTIVITY)
    }

    pub fn has_quantity(self) -> bool {
        !is_empty(&self.0.data["quantity"])
    }

    /// The code with which the patient collects the device. Only a request that was made here, under a program, has
    /// one.
    pub fn verification_code(self, keys: &Keys) -> Result<Option<String>> {
        let opened = self.0.sealed_code.as_ref().map(|sealed| keys.open(self.0.id, sealed)).transpose()?;
        Ok(opened.map(String::from_utf8).transpose()?)
    }

    /// How much of its activity's quantity the request takes up, rounded up. Zero unless it is active or completed.
    pub fn quantity_held(self) -> i64 {
        let quantity = self.0.data["quantity"]["value"].as_f64().filter(|_| self.0.state().is_live());
        quantity.unwrap_or_default().max(0.0).ceil() as i64
    }

    /// How much may still be dispensed, going by the request alone. `None` if it has no quantity.
    pub fn remaining_quantity(self) -> Option<i64> {
        self.amount("remaining_quantity").or(self.amount("quantity"))
    }

    pub fn quantity(self) -> Option<i64> {
        self.amount("quantity")
    }

    fn amount(self, field: &str) -> Option<i64> {
        self.0.data[field]["value"].as_f64().map(|value| value as i64)
    }

    /// Whether a quantity in `unit` can be set against this request's.
    pub fn admits_unit(self, unit: &str) -> bool {
        self.0.data["quantity"]["code"].as_str().is_none_or(|own| same_code(own, unit))
    }

    pub fn product(self) -> Product {
        Product::stored(&self.0.data["code_reference"], &self.0.data["code"])
    }

    pub fn demand(self) -> Demand<'a> {
        let (amount, unit) = (self.quantity().unwrap_or_default(), self.0.data["quantity"]["code"].as_str());
        Demand { product: self.product(), amount, unit, period: self.period() }
    }

    pub(super) fn period(self) -> Period {
        Period::of(&self.0.data["occurrence_period"])
    }

    /// The `urgent` block of a GET. It has the verification code only if the patient gets no SMS, and only for the
    /// request's own clinic, which must then hand the code over.
    pub fn urgent(self, facts: Facts, is_own: bool) -> Result<Value> {
        let contact = facts.contact(self.0.chosen_method());
        let mut urgent = json!({});
        if let Some(contact) = &contact {
            urgent["authentication_method_current"] = contact.render("phone_number");
        }
        let gets_no_sms = |contact: Contact| contact.phone.is_none() || !notifications_are_on(facts, self.program());
        if is_own
            && contact.is_some_and(gets_no_sms)
            && let Some(code) = self.verification_code(facts.keys)?
        {
            urgent["verification_code"] = json!(code);
        }
        Ok(urgent)
    }
}

/// Whether a request's program, or without one the settings, let the patient be texted about it.
pub fn notifications_are_on(facts: Facts, program: Option<Uuid>) -> bool {
    match program {
        Some(id) => {
            !facts.catalog.programs.get(&id).is_some_and(|program| program.settings.request_notification_disabled)
        }
        None => facts.settings.device_requests.sms_enabled,
    }
}
