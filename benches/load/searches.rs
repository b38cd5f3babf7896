//! A page of one patient's observations, in a long chart and in one a tenth its size.

use anyhow::Result;
use medevents::sandbox::Chart;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    client::{Request, read_pages},
    readings::Readings,
    requests::texted,
    stage::{Stage, WORLD},
};

const SIZES: [u32; 2] = [2_000, 20_000];
const PER_ENCOUNTER: u32 = 10;
const PER_EPISODE: u32 = 1000;
/// Each is in a forbidden group.
const ONE_HIDDEN_IN: u32 = 100;
const TIMES: usize = 50;
/// A search must find out which of its records a job has amended.
const OTHERS_AMENDMENTS: &str = "insert into amendments select 'observation', gen_random_uuid(), '{}', sha256((n / 5)::text::bytea) from generate_series(1, 200000) n";

pub fn all(stage: &Stage, readings: &mut Readings) -> Result<()> {
    stage.template("long_charts", WORLD, |install| {
        install.import(SIZES.into_iter().flat_map(entries))?;
        install.execute(OTHERS_AMENDMENTS)
    })?;
    for size in SIZES {
        let (install, shown) = (stage.install("long_charts")?, size - size / ONE_HIDDEN_IN);
        let (api, name) = (install.api()?, format!("{size} observations"));
        let pages =
            |query: &str, total, times| read_pages(install.port, &page(size, "observations", query), total, times);
        pages("", shown, 5)?;
        readings.note_latency(&format!("{name}, first page"), &pages("", shown, TIMES)?);
        readings.note_latency(&format!("{name}, last page"), &pages(&format!("page={}", shown / 100), shown, TIMES)?);
        let in_episode = format!("code=29463-7&issued_from=2025-01-01&episode_id={}", id(size, "episode", 0));
        let total = PER_EPISODE - PER_EPISODE / ONE_HIDDEN_IN;
        readings.note_latency(&format!("{name}, filtered page"), &pages(&in_episode, total, TIMES)?);
        let summary = read_pages(install.port, &page(size, "summary/observations", ""), shown, TIMES)?;
        readings.note_latency(&format!("{name}, first page of the summary"), &summary);
        readings.note(format!("{name}, api memory, MB"), api.peak_megabytes()?);

        install.execute(&format!("update records set summary = null where data->>'comment' = '{size}'"))?;
        readings.note(format!("{name}, page without summaries, ms"), pages("", shown, 1)?[0].as_secs_f64() * 1000.0);
        readings.note(format!("{name}, api memory without summaries, MB"), api.peak_megabytes()?);
    }
    by_number(stage, readings)
}

/// The same searches among the world's records, and among half a million more requests.
fn by_number(stage: &Stage, readings: &mut Readings) -> Result<()> {
    const MORE: &str = "insert into records (kind, id, patient, pseudonym, requisition, data)
        select 'service_request', gen_random_uuid(), sha256(n::text::bytea), gen_random_uuid(), md5(n::text), '{}' from generate_series(1, 500000) n";
    stage.template("many_requests", WORLD, |install| install.execute(MORE))?;
    for (template, name) in [(WORLD, "4,000"), ("many_requests", "504,000")] {
        let (install, number) = (stage.install(template)?, texted(0).record(0x80)["requisition"].take());
        let path = format!("/api/service_requests?page_size=1&requisition={}", number.as_str().unwrap_or_default());
        let (_api, find) =
            (install.api()?, Request::new("GET", &path, &["authorization: Bearer sandbox-laborant".to_owned()], ""));
        readings.note_latency(
            &format!("a search by number among {name} requests"),
            &read_pages(install.port, &find, 1, 4 * TIMES)?,
        );
    }
    Ok(())
}

/// The med-admin reads as a member of the clinic, which takes more finding out than it does for the family doctor.
fn page(size: u32, list: &str, query: &str) -> Request {
    let path = format!("/api/patients/{}/{list}?page_size=100&{query}", chart(size).patient());
    Request::new("GET", &path, &["authorization: Bearer sandbox-med-admin".to_owned()], "")
}

fn chart(size: u32) -> Chart {
    Chart(1_000_000 + size)
}

fn id(size: u32, kind: &str, number: u32) -> Uuid {
    Uuid::new_v5(&chart(size).patient(), format!("{kind} {number}").as_bytes())
}

/// Copies of the sandbox's episode, encounter and observation.
fn entries(size: u32) -> impl Iterator<Item = Value> {
    let chart = chart(size);
    let copies = move |kind: &'static str, model: u16, count: u32, change: fn(&mut Value, u32, u32)| {
        let model = chart.record(model);
        (0..count).map(move |number| {
            let mut data = model.clone();
            (data["id"], data["comment"]) = (json!(id(size, kind, number)), json!(size.to_string()));
            change(&mut data, size, number);
            json!({"kind": kind.replace("episode", "episode_of_care"), "patient_id": chart.patient(), "data": data})
        })
    };
    let encounters = copies("encounter", 0x20, size / PER_ENCOUNTER, |data, size, number| {
        data["episode"]["identifier"]["value"] = json!(id(size, "episode", number * PER_ENCOUNTER / PER_EPISODE));
    });
    let observations = copies("observation", 0x22, size, |data, size, number| {
        data["context"]["identifier"]["value"] = json!(id(size, "encounter", number / PER_ENCOUNTER));
        data["inserted_at"] = json!(chrono::DateTime::from_timestamp(1_700_000_000 + 600 * i64::from(number), 0));
        if number % ONE_HIDDEN_IN == 0 {
            data["value_codeable_concept"] =
                json!({"coding": [{"system": "eHealth/ICD10_AM/condition_codes", "code": "B20"}]});
        }
    });
    let person = chart.entries().into_iter().filter(|entry| entry["kind"] == "person");
    person.chain(copies("episode", 0x10, size / PER_EPISODE, |_, _, _| {})).chain(encounters).chain(observations)
}
