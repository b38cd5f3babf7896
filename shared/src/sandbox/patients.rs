//! The sandbox's patients. All have the same chart, and each differs from it in one way.

use serde_json::{Value, json};

use super::{
    Chart,
    world::{DIAGNOSES_GROUP, DOCTOR, FAR_AHEAD, LAB_SERVICE, SERVICE_GROUP, diagnosis_code, entry},
};
use crate::{
    json::{concept, reference},
    medical::records::kind,
};

/// They are numbered from 1.
pub const PATIENTS: u32 = DIFFERENCES.len() as u32;

/// Entries that join the chart's own, or replace them.
const DIFFERENCES: &[fn(Chart) -> Vec<Value>] = &[
    with_something_at_every_route,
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

fn with_something_at_every_route(chart: Chart) -> Vec<Value> {
    let approval = |number, resources: &[Value]| {
        let approval = json!({
            "id": chart.id(number), "granted_to": reference("employee", DOCTOR.employee()), "granted_resources": resources,
            "access_level": "read", "is_verified": true, "expires_at": FAR_AHEAD,
        });
        chart.record_entry("approval", approval)
    };
    let groups = [reference("diagnoses_group", DIAGNOSES_GROUP), reference("service_group", SERVICE_GROUP)];
    let mut entries = vec![approval(0x90, &[reference("episode_of_care", chart.episode())]), approval(0x91, &groups)];

    let present = chart.entries();
    let absent = kind::members().filter(|kind| present.iter().all(|entry| entry["kind"] != kind.name));
    entries.extend(absent.zip(0xa0..).map(|(kind, number)| {
        let mut member = json!({"id": chart.id(number), "context": reference("encounter", chart.encounter())});
        if kind == kind::PROCEDURE {
            member["code"] = reference("service", LAB_SERVICE);
        }
        chart.record_entry(kind.name, member)
    }));
    entries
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
