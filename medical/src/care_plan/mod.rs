//! A care plan and its activities, as rules read them.

pub mod quantity;

use serde_json::Value;
use uuid::Uuid;

use crate::{
    Facts, Period,
    base::{
        json::Shapes,
        spelling::{same_code, same_word},
    },
    product::Product,
    records::{Record, Status},
};

#[derive(Clone, Copy)]
pub struct CarePlan<'a>(pub &'a Record);

impl CarePlan<'_> {
    pub fn managing_organization(self) -> Option<Uuid> {
        self.0.data["managing_organization"].ref_id()
    }

    pub fn period(self) -> Period {
        Period::of(&self.0.data["period"])
    }

    pub fn is_for_inpatient(self) -> bool {
        self.0.data["terms_of_service"].codings().iter().any(|terms| same_word(&terms.code, "INPATIENT"))
    }

    /// The `urgent` block of a GET.
    pub fn urgent(self, facts: Facts) -> Value {
        let method = facts.contact(self.0.chosen_method()).map(|contact| contact.render("phone_number"));
        method.into_iter().map(|method| ("informing_method_current", method)).collect()
    }
}

#[derive(Clone, Copy)]
pub struct Activity<'a>(pub &'a Record);

impl<'a> Activity<'a> {
    fn detail(self) -> &'a Value {
        &self.0.data["detail"]
    }

    pub fn plans_device_request(self) -> bool {
        same_word(self.detail()["kind"].text(), "device_request")
    }

    pub fn state(self) -> Status {
        Status::of_record(self.detail()["status"].text())
    }

    pub fn program(self) -> Option<Uuid> {
        self.detail()["program"].ref_id()
    }

    pub fn product(self) -> Product {
        Product::stored(&self.detail()["product_reference"], &self.detail()["product_codeable_concept"])
    }

    pub fn scheduled_period(self) -> Period {
        Period::of(&self.detail()["scheduled_period"])
    }

    /// Whether a quantity may be ordered in `unit`. An activity that names no unit admits any.
    pub fn admits_unit(self, unit: &str) -> bool {
        let planned = ["quantity", "remaining_quantity"].iter().find_map(|name| self.detail()[name]["code"].as_str());
        planned.is_none_or(|planned| same_code(planned, unit))
    }
}
