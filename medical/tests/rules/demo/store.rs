//! The sandbox's first patient in a [`Store`]. The sandbox's pharmacist sends and signs dispenses, and its doctor all else.

use medevents_demo::{Chart, world};
use medevents_medical::{
    Changes, Operation,
    base::{json::Shapes, refusal::Refusal},
    registry::Parties,
    rule_context::{Input, Signed},
};
use uuid::Uuid;

use crate::support::*;

pub const CHART: Chart = Chart::DOCUMENTED;

impl Store {
    pub fn of_demo() -> Self {
        let is_theirs = |entry: &Value| entry["patient_id"].is_null() || entry["patient_id"] == json!(CHART.patient());
        Self::new(medevents_demo::entries().into_iter().filter(is_theirs).collect(), &[])
    }

    /// The data of an entry or a record, to change.
    pub fn data(&mut self, id: Uuid) -> &mut Value {
        self.entries.iter_mut().map(|entry| &mut entry["data"]).find(|data| data["id"] == json!(id)).unwrap()
    }

    pub fn add_record(&mut self, kind: &str, data: Value) {
        self.put(json!({"kind": kind, "patient_id": CHART.patient(), "data": data}));
    }

    pub fn add(&mut self, kind: &str, data: Value) {
        self.put(json!({"kind": kind, "data": data}));
    }

    /// The changes, or the refusal's status and message.
    pub fn run(&self, operation: &Operation, record: Option<Uuid>, content: Value) -> Result<Changes, (u16, String)> {
        self.submit(operation, record, content).map_err(|refusal| (refusal.status(), refusal.summary().to_owned()))
    }

    pub fn submit(&self, operation: &Operation, record: Option<Uuid>, content: Value) -> Result<Changes, Refusal> {
        self.submit_for(CHART, operation, record, content)
    }

    pub fn submit_for(
        &self,
        chart: Chart,
        operation: &Operation,
        record: Option<Uuid>,
        content: Value,
    ) -> Result<Changes, Refusal> {
        let plan = content["care_plan"].ref_id();
        let sender = if operation.kind.starts_with("device_dispense.") { &world::PHARMACIST } else { &world::DOCTOR };
        let is_signer = Box::new(|tax_id: &str| tax_id == sender.tax_id());
        let input = match operation.is_signed() {
            true => Input::Signed(Signed { content, unsigned: json!({}), is_signer }),
            false => Input::Plain(content.to_string().into_bytes()),
        };
        let parties =
            Parties { user_id: sender.user(), legal_entity_id: sender.legal_entity, patient_id: chart.patient() };
        self.decide(operation, parties, [plan.or(Some(chart.care_plan())), record], &input).map(|(changes, _)| changes)
    }
}
