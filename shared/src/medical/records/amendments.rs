//! What jobs did to a record. It is laid over the record on every read, so it outlives any import.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use uuid::Uuid;

use crate::json::Shapes;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Amendments {
    /// Top-level fields that replace the record's own.
    pub fields: Map<String, Value>,
    /// For an activity: how much to take off its imported remaining quantity. Negative when more came back.
    pub reserved: Option<i64>,
    /// For an episode: the encounters whose diagnoses no longer count.
    pub cancelled_encounters: Vec<Uuid>,
}

impl Amendments {
    pub(super) fn apply(&self, data: &mut Value) {
        if let Some(fields) = data.as_object_mut() {
            fields.extend(self.fields.clone());
        }
        if let (Some(reserved), Some(detail)) = (self.reserved, data.get_mut("detail")) {
            take_quantity(detail, reserved);
        }
        if !self.cancelled_encounters.is_empty() {
            withdraw_diagnoses(data, &self.cancelled_encounters);
        }
    }
}

fn take_quantity(detail: &mut Value, reserved: i64) {
    let Some(total) = detail["quantity"]["value"].whole() else { return };
    let mut remaining =
        detail.get("remaining_quantity").filter(|given| given.is_object()).unwrap_or(&detail["quantity"]).clone();
    let before = remaining["value"].whole().unwrap_or(total);
    remaining["value"] = json!((before - reserved).min(total).max(0));
    detail["remaining_quantity"] = remaining;
}

fn withdraw_diagnoses(episode: &mut Value, cancelled: &[Uuid]) {
    let mut current = json!([]);
    for entry in episode.get_mut("diagnoses_history").and_then(Value::as_array_mut).into_iter().flatten() {
        if entry["evidence"].ref_id().is_some_and(|encounter| cancelled.contains(&encounter)) {
            entry["is_active"] = json!(false);
        }
        if entry["is_active"] != false {
            current = json!(entry["diagnoses"].items());
        }
    }
    episode["current_diagnoses"] = current;
}
