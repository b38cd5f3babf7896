//! A patient with one record of each sort that rules read, and the secrets that one of them may hold.

use medevents_medical::records::{kind, statuses_of};
use rand::{Rng, rngs::StdRng, seq::IndexedRandom};

use crate::support::*;

/// Name, kind, and the status that rules can use. A record with another status is cancelled or over.
pub const RECORDS: [(&str, &str, &str); 13] = [
    ("episode", "episode_of_care", "active"),
    ("encounter", "encounter", "finished"),
    ("condition", "condition", "confirmed"),
    ("observation", "observation", "valid"),
    ("diagnostic_report", "diagnostic_report", "final"),
    ("procedure", "procedure", "completed"),
    ("care_plan", "care_plan", "active"),
    ("activity", "activity", "scheduled"),
    ("service_request", "service_request", "active"),
    ("device_request", "device_request", "active"),
    ("composition", "composition", "FINAL"),
    ("device_dispense", "device_dispense", "in_progress"),
    ("specimen", "specimen", "available"),
];
pub const GROUPS: [&str; 2] = ["hiv", "mental"];

/// The `author` entered every record. The `doctor` performed and signed all, and is a medical administrator too.
/// The `stranger` is the family doctor, and holds approvals on the patient and on both sorts of group.
pub fn fill(world: &mut World) {
    let codes = GROUPS.map(|group| world.forbid(group));
    world.hire("author", "clinic", "SPECIALIST");
    world.add(
        "employee",
        "doctor as admin",
        patched(world.data("doctor"), json!({"id": world.id("doctor as admin"), "employee_type": "MED_ADMIN"})),
    );
    world.declare("stranger");
    add_records(world);
    add_bystanders(world);
    world.edit("episode", json!({"care_manager": world.link("employee", "doctor")}));
    world.copy("device_request", "spare request", json!({}));
    world.copy("episode", "spare episode", json!({"current_diagnoses": [], "diagnoses_history": []}));
    for (name, ..) in RECORDS {
        world.edit_entry(name, json!({"inserted_by": world.id("author user")}));
    }

    let device = world.device_code()["coding"][0]["code"].clone();
    world.add(
        "device_definition",
        "definition",
        json!({"classification_type": device, "packaging_count": 1, "packaging_unit": "piece"}),
    );
    let settings = json!({"skip_employee_validation": true, "conditions_icd10_am_allowed": ["E11.9", codes[0]["coding"][0]["code"]]});
    world.add("medical_program", "program", json!({"name": "Вироби", "type": "DEVICE", "settings": settings}));
    world.add("program_device", "participant", json!({"medical_program_id": world.id("program"), "device_definition_id": world.id("definition"), "start_date": "2020-01-01"}));

    let diagnoses = json!([icd10("E11.9")["coding"][0], codes[0]["coding"][0]]);
    world.add("diagnoses_group", "diagnoses_group", json!({"code": "G", "codes": diagnoses}));
    world.add("service_group", "service_group", json!({"code": "S", "service_ids": [world.id("service")]}));
    for granted in ["patient", "diagnoses_group", "service_group"] {
        world.grant("stranger", "read", world.link(granted, granted));
        world.add_record("approval", &format!("on {granted}"), patched(world.data("approval"), json!({"id": null})));
    }
}

fn add_records(world: &mut World) {
    let (clinic, doctor, visit) =
        (world.link("legal_entity", "clinic"), world.link("employee", "doctor"), world.link("encounter", "encounter"));
    let (service, quantity) =
        (world.link("service", "service"), json!({"value": 100, "system": "device_unit", "code": "piece"}));
    let records = [
        ("observation", json!({"context": visit})),
        ("diagnostic_report", json!({"encounter": visit, "code": service})),
        ("procedure", json!({"encounter": visit, "code": service})),
        ("care_plan", json!({"managing_organization": clinic, "author": doctor})),
        (
            "activity",
            json!({"care_plan": world.link("care_plan", "care_plan"), "detail": {"kind": "device_request", "status": "scheduled", "product_codeable_concept": world.device_code(), "quantity": quantity}}),
        ),
        (
            "service_request",
            json!({"requester_legal_entity": clinic, "context": visit, "permitted_resources": [world.link("episode_of_care", "episode"), world.link("diagnostic_report", "diagnostic_report")]}),
        ),
        (
            "device_request",
            json!({"requester_legal_entity": clinic, "encounter": visit, "code": world.device_code(), "occurrence_period": {"start": days(-60), "end": days(-50)}}),
        ),
        ("device_dispense", json!({"performer_legal_entity": clinic, "details": [{"quantity": quantity}]})),
        (
            "specimen",
            json!({"managing_organization": clinic, "registered_by": doctor, "request": [world.link("service_request", "service_request")]}),
        ),
        ("composition", json!({"custodian": clinic, "attester": [{"party": doctor}], "encounter": visit})),
    ];
    for (name, data) in records {
        let status = RECORDS.iter().find(|record| record.0 == name).unwrap().2;
        world.add_record(name, name, patched(data, json!({"status": status})));
    }
}

/// A plain record of each other kind, so that every route has something to answer with. The composition names all.
fn add_bystanders(world: &mut World) {
    for of in kind::members().filter(|of| RECORDS.iter().all(|record| record.1 != of.name)) {
        let clinic = world.link("legal_entity", "clinic");
        let in_episode = ["allergy_intolerance", "immunization"].contains(&of.name);
        let context = in_episode.then(|| world.link("encounter", "second encounter"));
        world.add_record(of.name, of.name, json!({"context": context, "managing_organization": clinic}));
    }
    world.add_record("encounter", "second encounter", json!({"episode": world.link("episode", "episode")}));
    let entries = kind::ALL.iter().map(|of| world.link(of.name, of.name.trim_end_matches("_of_care")));
    world.edit("composition", json!({"section": [{"entry": Vec::from_iter(entries)}]}));
}

/// Changes that put the record `name` in `group`. They leave only its id, its place and its people as they were.
pub fn secret(world: &World, name: &str, group: &str, is_usable: bool, random: &mut StdRng) -> Value {
    let code = json!({"coding": world.data(group)["codes"]});
    let usable = RECORDS.iter().find(|record| record.0 == name).unwrap().2;
    let known = statuses_of(if name == "episode" { "episode_of_care" } else { name }).split(' ');
    let others = Vec::from_iter(known.chain(["entered_in_error"]).filter(|other| !other.eq_ignore_ascii_case(usable)));
    let status = if is_usable { usable } else { others.choose(random).unwrap() };
    let start = if is_usable { random.random_range(-9..-1) } else { random.random_range(30..40) };
    let (period, quantity) =
        (json!({"start": days(start), "end": days(start + 40)}), json!({"value": random.random_range(1..20)}));
    let diagnoses = json!([{"code": code, "role": concept("eHealth/diagnosis_roles", "primary")}]);
    let particular = match name {
        "episode" => json!({"status": status, "current_diagnoses": diagnoses}),
        "encounter" => json!({"status": status, "diagnoses": diagnoses, "period": period, "date": days(start)}),
        "condition" => json!({"verification_status": status, "code": code}),
        "care_plan" => json!({"status": status, "addresses": [code], "period": period}),
        "activity" => {
            json!({"detail": {"status": status, "reason_code": [code], "quantity": quantity, "scheduled_period": period}})
        }
        // Whether a referral can be used is told to whoever has its id.
        "service_request" => json!({"reason_code": [code]}),
        "device_request" => {
            json!({"status": status, "reason_code": [code], "quantity": quantity, "occurrence_period": period})
        }
        _ => json!({"status": status, "conclusion_code": code, "date": days(start)}),
    };
    patched(particular, json!({"note": format!("Нотатка {}", random.random_range(0..1_000_000))}))
}
