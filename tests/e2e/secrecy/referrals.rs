//! The probes of the routes about service requests and their results. Each ending has a spare record, on which it succeeds.

use super::probes::{Probe, Prober, Route};
use crate::{
    fixtures::{care::is_signed, referrals::*},
    support::*,
};

/// What the step's content is when the user, of the clinic, takes the laboratory's place.
fn content_of(world: &World, step: usize, user: &str, shown: &str) -> (Method, String, Value) {
    let (method, path, content) = world.request_of(step, &|_, name| {
        if shown.is_empty() { Value::Null } else { world.data(if name == "result" { name } else { shown }) }
    });
    let swaps = [("analyst", user), ("doctor", user), ("lab", "clinic"), ("bench", "counter")];
    let text = swaps.iter().fold(content.to_string(), |text, (one, other)| {
        text.replace(&world.id(one).to_string(), &world.id(other).to_string())
    });
    (method, path, if is_signed(step) && !shown.is_empty() { content } else { serde_json::from_str(&text).unwrap() })
}

fn number(world: &World, kind: &str) -> String {
    format!("{}-{kind}", world.requisition())
}

pub fn add_spares(world: &mut World) {
    world.add_registries_of_referrals();
    world.add("service", "service", json!({"category": "laboratory_procedure", "code": "test"}));
    let made_by = |world: &World, step| content_of(world, step, "doctor", "").2;
    let shared = json!({"requisition": number(world, "service_request")});
    let plain = json!({"based_on": null, "quantity": null, "context": null, "program_processing_status": "in_progress", "used_by_legal_entity": world.link("legal_entity", "clinic")});
    world.add_record("service_request", "referral", patched(patched(made_by(world, REFER), plain), shared.clone()));
    for name in ["recall", "cancel", "release", "complete"] {
        world.copy("referral", &format!("referral to {name}"), json!({}));
    }
    let mut package = made_by(world, SUBMIT_REPORT);
    world.add_record("diagnostic_report", "report", package["diagnostic_report"].take());
    world.add_record("observation", "result", package["observations"][0].take());
    world.copy("report", "answer", json!({"based_on": world.link("service_request", "referral to complete")}));
    world.add_record("procedure", "spare procedure", patched(made_by(world, CREATE_PROCEDURE), json!({"id": null})));
    for name in ["process", "reject", "invalidate", "cancel"] {
        world.add_record(
            "specimen",
            &format!("specimen to {name}"),
            patched(made_by(world, CREATE_SPECIMEN), json!({"id": null})),
        );
    }

    // So that the searches by number and the summary have them to show.
    world.edit("service_request", shared);
    world.edit("care_plan", json!({"requisition": number(world, "care_plan")}));
    world.edit("specimen", json!({"accession_identifier": number(world, "specimen")}));
    ["observation", "clinical_impression"]
        .into_iter()
        .for_each(|name| world.edit(name, json!({"code": icd10("E11.9")})));
    let listed = json!([{"system": "eHealth/ICD10_AM/condition_codes", "codes": ["E11.9"]}]);
    for (name, value) in [
        ("CONDITIONS", &listed),
        ("OBSERVATIONS", &listed),
        ("CLINICAL_IMPRESSIONS", &listed),
        ("DIAGNOSTIC_REPORTS", &json!(["test"])),
        ("PROCEDURES", &json!(["test"])),
    ] {
        world.add("configuration", name, json!({"name": format!("SUMMARY_{name}_ALLOWED"), "value": value}));
    }
}

/// `None` for another route.
pub fn probes(prober: &Prober, route: &Route) -> Option<Vec<Probe>> {
    let Prober { world, user, target } = *prober;
    let (secret, link) = (prober.link_to_target(), |kind, name: &str| world.link(kind, name));
    let probe = |step, path, content| Probe {
        method: route.method.clone(),
        path,
        body: if is_signed(step) { world.user(user).sign(&content) } else { content },
    };
    // The step about the record `name`, in place of the `usual` one.
    let about = |step, usual: &str, name: &str| {
        let (_, path, content) = content_of(world, step, user, name);
        probe(
            step,
            path.replace(&world.id(usual).to_string(), &world.id(name).to_string()),
            if step == COMPLETE_REFERRAL { json!({}) } else { content },
        )
    };
    let or_spare =
        |step, usual, hidden: &str, spare| vec![about(step, usual, if target == hidden { hidden } else { spare })];
    let on_request = |step, spare| or_spare(step, "referral", "service_request", spare);
    let on_specimen = |step, spare| or_spare(step, "specimen", "specimen", spare);
    // One new record for each way to name the secret.
    let new = |step, ways: Vec<Value>, wrap: &dyn Fn(Value, String) -> Value| {
        let (_, path, content) = content_of(world, step, user, "");
        let own = |(index, way)| {
            probe(step, path.clone(), patched(content.clone(), wrap(way, format!("{step} {index} by {user}"))))
        };
        Vec::from_iter(ways.into_iter().enumerate().map(own))
    };
    let with_id = |way, name: String| patched(way, json!({"id": world.id(&name)}));
    let requests = || {
        let ways = [
            json!({}),
            json!({"reason_reference": [secret]}),
            json!({"supporting_info": [secret]}),
            json!({"focus": [secret]}),
            json!({"permitted_resources": [secret], "category": concept(CATEGORIES, "hospitalization")}),
        ];
        let unplanned = ways.map(|mut way| {
            way["based_on"] = Value::Null;
            way
        });
        Vec::from_iter(
            unplanned
                .into_iter()
                .chain([json!({"based_on": [link("care_plan", "care_plan"), link("activity", "activity")]})]),
        )
    };
    let answering = |name| json!({"based_on": link("service_request", name)});
    let get = |path: String| vec![Probe { method: Method::GET, path, body: Value::Null }];
    Some(match route.operation.as_str() {
        "service_request_create" => new(REFER, requests(), &with_id),
        "service_request_prequalify" => new(PREQUALIFY_REFERRAL, requests(), &|way, _| json!({"service_request": way})),
        "service_request_recall" => on_request(RECALL, "referral to recall"),
        "service_request_cancel" => on_request(CANCEL_REFERRAL, "referral to cancel"),
        "service_request_resend" | "service_request_resend_by_post" => on_request(RESEND_REFERRAL, "referral"),
        "service_request_qualify" => on_request(QUALIFY_REFERRAL, "referral"),
        "service_request_use" => on_request(USE, "referral"),
        "service_request_process" => on_request(PROCESS, "referral"),
        "service_request_release" => on_request(RELEASE, "referral to release"),
        "service_request_complete" => on_request(COMPLETE_REFERRAL, "referral to complete"),
        "diagnostic_report_package_submit" => {
            let result = content_of(world, SUBMIT_REPORT, user, "").2["observations"][0].take();
            new(
                SUBMIT_REPORT,
                vec![answering("service_request"), json!({"specimens": [link("specimen", "specimen")]})],
                &|way, name| {
                    let own = json!({"id": world.id(&format!("{name} result")), "diagnostic_report": link("diagnostic_report", &name)});
                    json!({"diagnostic_report": with_id(way, name), "observations": [patched(result.clone(), own)]})
                },
            )
        }
        "diagnostic_report_package_cancel" => or_spare(CANCEL_REPORT, "report", "diagnostic_report", "report"),
        "procedure_create" => {
            let with_a_reason = patched(answering("service_request"), json!({"reason_references": [secret]}));
            new(CREATE_PROCEDURE, vec![answering("service_request"), with_a_reason], &with_id)
        }
        "procedure_cancel" => or_spare(CANCEL_PROCEDURE, "procedure", "procedure", "spare procedure"),
        "specimen_create" => new(
            CREATE_SPECIMEN,
            vec![
                json!({"parent": [link("specimen", "specimen")]}),
                json!({"request": [link("service_request", "service_request")]}),
            ],
            &with_id,
        ),
        "specimen_process" => on_specimen(PROCESS_SPECIMEN, "specimen to process"),
        "specimen_reject" => on_specimen(REJECT_SPECIMEN, "specimen to reject"),
        "specimen_invalidate" => on_specimen(INVALIDATE_SPECIMEN, "specimen to invalidate"),
        "specimen_cancel" => on_specimen(CANCEL_SPECIMEN, "specimen to cancel"),
        "service_request_find" | "care_plan_find" => {
            get(format!("{}?requisition={}", route.path, number(world, route.kind()?.name)))
        }
        "specimen_find" => get(format!("/api/specimens/{}", number(world, "specimen"))),
        _ => return None,
    })
}
