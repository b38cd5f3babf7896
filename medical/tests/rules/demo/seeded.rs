//! The sandbox's records could have been made by the operations that make such records.

use std::collections::BTreeSet;

use medevents_demo::{Chart, PATIENTS};
use medevents_medical::{
    Operation, activity, approval,
    base::json::compare::SERVER_SET,
    care_plan, composition, device_dispense, device_request, diagnostic_report, encounter_package, episode, procedure,
    records::{Kind, Links},
    service_request, specimen,
};

use crate::support::*;

/// The fields that the server adds to a new record of some kind.
const ADDED: &str =
    "status_history current_diagnoses diagnoses_history requisition requester_legal_entity dispense_valid_to";

fn is_personal(entry: &Value) -> bool {
    entry["kind"] == "person" || entry["kind"] == "authentication_method"
}

/// What was signed or sent to make `record`.
fn sent(record: &Value, others_added: &[&str]) -> Value {
    let added = Vec::from_iter(ADDED.split(' ').chain(SERVER_SET.iter().chain(others_added).copied()));
    let fields = record.as_object().unwrap().iter().filter(|(name, _)| !added.contains(&name.as_str()));
    fields.map(|(name, value)| (name.as_str(), value.clone())).collect()
}

/// The operation that makes the `entry`, its content, and the entries that it makes with it.
fn making<'a>(entry: &Value, all: &'a [Value]) -> Option<(&'static Operation, Value, Vec<&'a Value>)> {
    let (data, alone) = (&entry["data"], |operation, content| Some((operation, content, Vec::new())));
    match entry["kind"].as_str()? {
        "episode_of_care" => alone(&episode::create::OPERATION, sent(data, &[])),
        "device_request" => alone(&device_request::create::OPERATION, sent(data, &["subject"])),
        "care_plan" => {
            let plan = patched(sent(data, &["subject", "managing_organization"]), json!({"status": "new"}));
            alone(&care_plan::create::OPERATION, plan)
        }
        "activity" => {
            let new = json!({"detail": {"status": "scheduled", "remaining_quantity_type": null}});
            alone(&activity::create::OPERATION, patched(sent(data, &[]), new))
        }
        "device_dispense" if data["encounter"].is_null() => {
            let mut dispense =
                patched(sent(data, &["subject", "performer_legal_entity"]), json!({"status": "in_progress"}));
            patch(&mut dispense["details"][0], json!({"reimbursement_amount": null}));
            alone(&device_dispense::create::OPERATION, dispense)
        }
        "composition" => {
            let mut composition = sent(data, &["context_episode_id", "status_reason", "explanatory_letter"]);
            // The official GET has bare identifiers here.
            let author = &mut composition["section"][0]["author"][0];
            *author = json!({"identifier": author});
            alone(&composition::submit::OPERATION, composition)
        }
        "service_request" => {
            let added =
                ["subject", "expiration_date", "program_processing_status", "used_by_legal_entity", "used_by_employee"];
            let requester = json!({"requester_legal_entity": data["requester_legal_entity"]});
            alone(&service_request::create::OPERATION, patched(sent(data, &added), requester))
        }
        "procedure" if data["encounter"].is_null() => alone(&procedure::create::OPERATION, sent(data, &[])),
        "specimen" if data["context"].is_null() => alone(&specimen::create::OPERATION, sent(data, &[])),
        "diagnostic_report" => {
            let inside = Vec::from_iter(
                all.iter().filter(|it| it["data"]["diagnostic_report"]["identifier"]["value"] == data["id"]),
            );
            let observations = Vec::from_iter(inside.iter().map(|it| sent(&it["data"], &[])));
            Some((
                &diagnostic_report::submit::OPERATION,
                json!({"diagnostic_report": sent(data, &[]), "observations": observations}),
                inside,
            ))
        }
        "approval" => {
            // One request grants one sort of thing.
            let (granted, mut request) =
                (&data["granted_resources"][0], sent(data, &["id", "is_verified", "expires_at"]));
            request.as_object_mut()?.retain(|name, _| !name.starts_with("granted_resource"));
            match granted["identifier"]["type"]["coding"][0]["code"].as_str()? {
                group @ ("diagnoses_group" | "service_group") => request[group] = granted.clone(),
                _ => request["resources"] = data["granted_resources"].clone(),
            }
            assert_eq!(data["granted_resources"].as_array()?.len(), 1);
            alone(&approval::create::OPERATION, request)
        }
        "encounter" => {
            let mut package = json!({"encounter": sent(data, &[])});
            let diagnoses = package["encounter"].get_mut("diagnoses").and_then(Value::as_array_mut);
            diagnoses
                .into_iter()
                .flatten()
                .for_each(|diagnosis| drop(diagnosis.as_object_mut().unwrap().remove("code")));
            let mut members = Vec::new();
            for (other, kind) in all.iter().filter_map(|it| Some((it, Kind::named(it["kind"].as_str()?)?))) {
                if kind.is_member
                    && Links::of(kind, &other["data"]).parent.is_some_and(|(_, id)| data["id"] == json!(id))
                {
                    let list = package.as_object_mut()?.entry(kind.plural).or_insert(json!([]));
                    list.as_array_mut()?.push(sent(&other["data"], &[]));
                    members.push(other);
                }
            }
            Some((&encounter_package::submit::OPERATION, package, members))
        }
        _ => None,
    }
}

#[test]
fn every_seeded_record_passes_the_rules_of_the_operation_that_makes_it() {
    let (all, mut unmade) = (medevents_demo::entries(), BTreeSet::new());
    for chart in (1..=PATIENTS).map(Chart) {
        let is_theirs = |entry: &&Value| entry["patient_id"] == json!(chart.patient()) && !is_personal(entry);
        let records = Vec::from_iter(all.iter().filter(is_theirs).cloned());
        let mut made = Vec::new();
        for entry in &records {
            let Some((operation, content, members)) = making(entry, &records) else { continue };
            let own = Vec::from_iter(members.into_iter().chain([entry]));
            // The patient as they were then: active, verified and with a phone.
            let person = chart.entries().into_iter().filter(|it| it["patient_id"].is_null());
            let is_inside = |other: &Value| other["data"].to_string().contains(entry["data"]["id"].as_str().unwrap());
            let is_later = |other: &Value| is_inside(other) && other["kind"] != "episode_of_care";
            let others = records.iter().filter(|it| !own.contains(it) && !is_later(it)).cloned();
            let mut store =
                Store::new(medevents_demo::registries().into_iter().chain(person).chain(others).collect(), &[]);
            store.accepted = entry["data"]["inserted_at"].as_str().map(|at| at.parse().unwrap());
            if let Some(plan) = entry["data"].get("care_plan") {
                let approval = patched(
                    Chart::approval_to_write(chart.care_plan()),
                    json!({"granted_resources": [plan], "is_verified": true}),
                );
                let data = patched(approval, json!({"id": chart.id(0xff), "expires_at": days(1)}));
                store.put(json!({"kind": "approval", "patient_id": chart.patient(), "data": data}));
            }
            let refusal = store.submit_for(chart, operation, None, content).err();
            assert_eq!(refusal.map(|it| it.render()), None, "{} {}", operation.kind, entry["data"]["id"]);
            made.extend(own);
        }
        unmade.extend(records.iter().filter(|it| !made.contains(it)).map(|it| it["kind"].as_str().unwrap().to_owned()));
    }
    assert_eq!(Vec::from_iter(unmade), ["visit"]);
}
