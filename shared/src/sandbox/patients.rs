//! The sandbox's patients. All have the same chart, and each after the first differs from it in one way.

use serde_json::{Value, json};

use super::{
    Chart,
    world::{diagnosis_code, entry},
};
use crate::json::concept;

/// They are numbered from 1.
pub const PATIENTS: u32 = DIFFERENCES.len() as u32;

/// Entries that join the chart's own, or replace them.
const DIFFERENCES: &[fn(Chart) -> Vec<Value>] = &[
    |_| Vec::new(),
    |chart| vec![changed(chart, "authentication_method", 0x2, json!({"type": "OFFLINE", "phone_number": null}))],
    under_a_confidant,
    |chart| vec![changed(chart, "person", 0x1, json!({"preperson": true}))],
    |chart| vec![changed(chart, "person", 0x1, json!({"status": "inactive"}))],
    |chart| vec![changed(chart, "person", 0x1, json!({"verification_status": "NOT_VERIFIED"}))],
    |chart| vec![changed(chart, "authentication_method", 0x2, json!({"is_active": false}))],
    with_a_sensitive_diagnosis,
    past_the_composition_term,
];

pub(super) fn entries() -> Vec<Value> {
    let charts = (1..).map(Chart).zip(DIFFERENCES);
    charts.flat_map(|(chart, difference)| [chart.entries(), difference(chart)].concat()).collect()
}

/// The chart's entry with this number, with some fields replaced.
fn changed(chart: Chart, kind: &str, number: u16, changes: Value) -> Value {
    let mut data = chart.record(number);
    for (name, value) in changes.as_object().into_iter().flatten() {
        data[name] = value.clone();
    }
    chart.record_entry(kind, data)
}

/// An adult, since a child would grow up.
fn under_a_confidant(chart: Chart) -> Vec<Value> {
    let confidant = Chart::DOCUMENTED.patient();
    let method = json!({"type": "THIRD_PERSON", "value": confidant, "phone_number": null});
    let relationship = json!({"id": chart.id(0x4), "person_id": chart.patient(), "confidant_person_id": confidant, "verification_status": "VERIFIED"});
    vec![changed(chart, "authentication_method", 0x2, method), entry("confidant_relationship", relationship)]
}

fn with_a_sensitive_diagnosis(chart: Chart) -> Vec<Value> {
    vec![changed(chart, "condition", 0x21, json!({"id": chart.id(0x23), "code": diagnosis_code("B20")}))]
}

fn past_the_composition_term(chart: Chart) -> Vec<Value> {
    vec![changed(chart, "composition", 0x60, json!({"category": concept("COMPOSITION_CATEGORIES", "DRIVERS_GROUP2")}))]
}
