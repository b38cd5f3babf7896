//! The sandbox's patients. All have the same chart, and each differs from it in one way.

use medevents_medical::{
    base::json::{Shapes, concept, reference},
    records::kind::ENTRIES,
};
use serde_json::{Value, json};

use crate::{
    Chart, members,
    parts::{bare, diagnosed, doctor, joined, on, shown},
    records::{Kinded, REQUEST_WITHOUT_QUANTITY, RecordsOf},
    spare_referrals,
    spares::{self, PLAN_TO_CANCEL, PLAN_TO_COMPLETE},
    world::{DIAGNOSES_GROUP, FAR_AHEAD, SERVICE_GROUP, entry},
};

pub(super) const COMPOSITION_OF_EVERYTHING: u16 = 0x61;
pub(super) const EPISODE_WITHOUT_ENCOUNTERS: u16 = 0x11;

/// How many patients there are. They are numbered from 1.
pub const PATIENTS: u32 = DIFFERENCES.len() as u32;

/// For each patient, the entries that are added to the common chart, or replace some of its own.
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
    (1..=PATIENTS).filter_map(|number| like(number, Chart(number))).flatten().collect()
}

/// The entries that make `chart` like the patient with this number.
pub(super) fn like(number: u32, chart: Chart) -> Option<Vec<Value>> {
    let difference = DIFFERENCES.get(number.checked_sub(1)? as usize)?;
    let visits = [(chart.visit(), 10, 12), (chart.id(0x3f), 18, 19)].map(|(id, first, last)| {
        chart.record_entry("visit", json!({"id": id, "period": {"start": on(first), "end": on(last)}}))
    });
    let (mut common, own) = (chart.entries(), difference(chart));
    common.retain(|entry| own.iter().all(|other| other["data"]["id"] != entry["data"]["id"]));
    Some([common, visits.into(), own].concat())
}

/// The chart's entry with this number, with some fields replaced.
fn changed(chart: Chart, kind: &str, number: u16, changes: Value) -> Value {
    chart.record_entry(kind, joined(chart.record(number), changes))
}

fn with_something_at_every_route(chart: Chart) -> Vec<Value> {
    let (records, members) = (RecordsOf(chart.0), members::of(RecordsOf(chart.0)));
    let mut everything = records.composition();
    let link = |(kind, record): &Kinded| Some(reference(kind, record["id"].uuid()?)).filter(|_| ENTRIES.contains(kind));
    everything["section"][0]["entry"] = records.all().iter().chain(&members).filter_map(link).collect();
    let own = json!({"id": chart.id(COMPOSITION_OF_EVERYTHING), "title": records.number(COMPOSITION_OF_EVERYTHING)});

    let approval = |number, resources: &[Value]| {
        let approval = json!({
            "id": chart.id(number), "granted_to": doctor(), "created_by": bare(doctor()), "granted_resources": resources,
            "granted_resource_types": [], "access_level": "read", "is_verified": true, "expires_at": FAR_AHEAD,
        });
        ("approval", approval)
    };
    let diabetes = json!({"id": chart.id(EPISODE_WITHOUT_ENCOUNTERS), "current_diagnoses": chart.record(0x20)["diagnoses"], "diagnoses_history": []});
    let mut request = joined(
        chart.record(0x50),
        json!({"id": chart.id(REQUEST_WITHOUT_QUANTITY), "requisition": records.number(REQUEST_WITHOUT_QUANTITY)}),
    );
    request.as_object_mut().map(|fields| fields.remove("quantity"));
    let others = [
        ("device_request", request),
        ("episode_of_care", joined(chart.record(0x10), diabetes)),
        ("composition", joined(everything, own)),
        approval(0x90, &[shown("episode_of_care", chart.episode(), "Епізод")]),
        approval(0x91, &[shown("diagnoses_group", DIAGNOSES_GROUP, "Діабет")]),
        approval(0x92, &[shown("diagnostic_report", chart.id(0x70), "Звіт")]),
        approval(0x93, &[shown("service_group", SERVICE_GROUP, "Обстеження")]),
    ];
    let to_write = [(0x94, 0x40), (0x95, PLAN_TO_CANCEL), (0x96, PLAN_TO_COMPLETE)].map(|(number, plan)| {
        let (kind, to_read) = approval(number, &[shown("care_plan", chart.id(plan), "План")]);
        (kind, joined(to_read, json!({"access_level": "write"})))
    });
    members
        .into_iter()
        .chain(others)
        .chain(spares::of(chart))
        .chain(spare_referrals::of(chart))
        .chain(to_write)
        .map(|(kind, data)| chart.record_entry(kind, data))
        .collect()
}

/// A patient who confirms through a confidant. They are an adult, because a child with a fixed birth date would grow
/// up.
fn under_a_confidant(chart: Chart) -> Vec<Value> {
    let confidant = Chart::DOCUMENTED.patient();
    let method = json!({"type": "THIRD_PERSON", "value": confidant, "phone_number": null});
    let relationship = json!({"id": chart.id(0x4), "person_id": chart.patient(), "confidant_person_id": confidant, "verification_status": "VERIFIED"});
    vec![changed(chart, "authentication_method", 0x2, method), entry("confidant_relationship", relationship)]
}

fn with_a_sensitive_diagnosis(chart: Chart) -> Vec<Value> {
    vec![changed(chart, "condition", 0x21, json!({"id": chart.id(0x23), "code": diagnosed("B20", "B90")}))]
}

fn past_the_composition_term(chart: Chart) -> Vec<Value> {
    vec![changed(chart, "composition", 0x60, json!({"category": concept("COMPOSITION_CATEGORIES", "DRIVERS_GROUP2")}))]
}
