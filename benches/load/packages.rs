//! Submitting a large package with every kind of member, and cancelling it as it was signed.

use std::{slice, time::Duration};

use anyhow::Result;
use medevents::sandbox::{Chart, signed_body, world::DOCTOR};
use medevents_demo::first_of;
use medevents_medical::{
    base::json::{Shapes, compare::SERVER_SET, concept, reference, walk},
    records::{ENTERED_IN_ERROR, kind},
};
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    client::one_by_one,
    readings::Readings,
    requests::{request, texted},
    stage::{Stage, WORLD},
};

/// Fifty of each kind, and ten times that.
const SIZES: [usize; 2] = [750, 7500];
const TIMES: u32 = 5;

pub fn submit(stage: &Stage, readings: &mut Readings) -> Result<()> {
    let [small, large] = SIZES.map(|members| measure(stage, members, readings));
    readings.note("submit, ten times the members ÷ one time", large? / small?);
    Ok(())
}

/// Answers the median time of a submit.
fn measure(stage: &Stage, members: usize, readings: &mut Readings) -> Result<f64> {
    let install = stage.install(WORLD)?;
    install.import(medevents_demo::registries().into_iter())?;
    let (_api, worker) = (install.api()?, install.worker()?);
    let send = |method, chart, content: &Value, visit: Value| -> Result<Duration> {
        let mut body = signed_body(&stage.key, &content.to_string())?;
        body["visit"] = visit;
        let took = one_by_one(
            install.port,
            slice::from_ref(&request(method, chart, "encounter_package", &DOCTOR, true, &body)),
        )?;
        install.until("not exists (select from outbox where state = 'pending')")?;
        Ok(took[0])
    };
    let (mut submits, mut last) = (Vec::new(), (texted(0), Value::Null));
    for chart in (0..TIMES).map(texted) {
        let content = package(chart, members);
        submits.push(send("POST", chart, &content, Chart::visit_of(&content))?);
        last = (chart, content);
    }
    install.require(&format!("count(*) = {} from records where created_here", (members + 2) * TIMES as usize))?;
    readings.note(format!("a package of {members}, signed content, kB"), last.1.to_string().len() as f64 / 1000.0);
    readings.note(format!("submit a package of {members}, worker memory, MB"), worker.peak_megabytes()?);
    let cancel = send("PATCH", last.0, &in_error(last.1), Value::Null)?;
    readings.note(format!("cancel the submitted package of {members}, ms"), cancel.as_secs_f64() * 1000.0);
    Ok(readings.note_latency(&format!("submit a package of {members}"), &submits))
}

fn package(chart: Chart, members: usize) -> Value {
    let ids = [(); 3].map(|()| Uuid::new_v4());
    let mut content = Chart::new_package(chart.episode(), Uuid::new_v4(), ids);
    for of in kind::members() {
        let first =
            content[of.plural].items().first().cloned().unwrap_or_else(|| from_sandbox(of.name, chart, &content));
        let another = |_| {
            let mut copy = first.clone();
            copy["id"] = json!(Uuid::new_v4());
            copy
        };
        content[of.plural] =
            [first.clone()].into_iter().chain((1..members / kind::members().count()).map(another)).collect();
    }
    content
}

/// The sandbox's record of a kind, as its doctor would add it to `package`.
fn from_sandbox(kind: &str, chart: Chart, package: &Value) -> Value {
    let mut member = first_of(kind).cloned().unwrap_or_default();
    walk(&mut member, &mut |value| {
        if let Some(fields) = value.as_object_mut() {
            fields.retain(|name, _| !SERVER_SET.contains(&name.as_str()));
        }
    });
    let link = if member["context"].is_null() { "encounter" } else { "context" };
    let to = |kind, record: &Value| reference(kind, record["id"].uuid().unwrap_or_default());
    (member["id"], member[link]) = (json!(Uuid::new_v4()), to("encounter", &package["encounter"]));
    match kind {
        "allergy_intolerance" | "medication_statement" => member["asserter"] = reference("employee", DOCTOR.employee()),
        "immunization" | "procedure" | "diagnostic_report" => {
            member["performer"] = reference("employee", DOCTOR.employee())
        }
        "specimen" => member["subject"] = reference("patient", chart.patient()),
        "device_dispense" => {
            member["subject"] = reference("patient", chart.patient());
            member["location"] = package["encounter"]["division"].clone();
            member.as_object_mut().and_then(|fields| fields.remove("based_on"));
        }
        "device_association" => member["device"] = to("device", &package["devices"][0]),
        "detected_issue" => member["subject"] = to("device", &package["devices"][0]),
        _ => {}
    }
    member
}

fn in_error(mut content: Value) -> Value {
    for of in kind::members() {
        let members = content[of.plural].as_array_mut().into_iter().flatten();
        members.for_each(|member| member[of.status_field] = json!(ENTERED_IN_ERROR));
    }
    let encounter = &mut content["encounter"];
    (encounter["status"], encounter["explanatory_letter"]) = (json!(ENTERED_IN_ERROR), json!("Внесено помилково"));
    encounter["cancellation_reason"] = concept("eHealth/cancellation_reasons", "typo");
    content
}
