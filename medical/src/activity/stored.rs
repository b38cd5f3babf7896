//! A stored activity, as rules read it.

use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    Period,
    base::{
        json::Shapes,
        spelling::{same_code, same_word},
    },
    product::Product,
    records::{Kind, Record, Status, kind},
    rule_context::Outcome,
};

#[derive(Clone, Copy)]
pub struct Activity<'a>(pub &'a Record);

impl<'a> Activity<'a> {
    fn detail(self) -> &'a Value {
        &self.0.data["detail"]
    }

    pub fn plans(self, request: &Kind) -> bool {
        same_word(self.detail()["kind"].text(), request.name)
    }

    pub fn state(self) -> Status {
        Status::of_record(self.detail()["status"].text())
    }

    pub fn is_unfinished(self) -> bool {
        matches!(self.state(), Status::Scheduled | Status::InProgress)
    }

    pub fn program(self) -> Option<Uuid> {
        self.detail()["program"].ref_id()
    }

    /// For a service or a medication, its `definition` is that one's id.
    pub fn product(self) -> Product {
        Product::stored(&self.detail()["product_reference"], &self.detail()["product_codeable_concept"])
    }

    pub fn scheduled_period(self) -> Period {
        Period::of(&self.detail()["scheduled_period"])
    }

    /// Whether a quantity may be ordered in `unit`. With no unit, a service is counted in pieces, and a device in any.
    pub fn admits_unit(self, unit: &str) -> bool {
        let planned = ["quantity", "remaining_quantity"].iter().find_map(|name| self.detail()[name]["code"].as_str());
        planned.or(self.plans(kind::SERVICE_REQUEST).then_some("PIECE")).is_none_or(|planned| same_code(planned, unit))
    }
}

/// An activity's path leads through its plan.
pub(super) fn outcome(patient: Uuid, plan: Uuid, id: Uuid) -> Outcome {
    let href = format!("/api/patients/{patient}/care_plans/{plan}/activities/{id}");
    Outcome::Links(vec![json!({"entity": "activity", "href": href})])
}
