//! What one worker takes at most: connections at any concurrency, and memory with the largest requests.

use std::time::Duration;

use anyhow::Result;
use serde_json::{Value, json};

use crate::{
    client::{flood, in_order},
    process::until,
    readings::Readings,
    requests::{self, Requests, texted},
    scenarios::ALL_DELIVERED,
    stage::{Stage, WORLD},
};

/// Makes a body of 9 MB once it is signed and encoded.
const CONTENT_BYTES: usize = 6_700_000;

pub fn all(stage: &Stage, requests: &Requests, readings: &mut Readings) -> Result<()> {
    for concurrency in ["12", "64"] {
        connections(stage, requests, concurrency, readings)?;
    }
    large_requests(stage, "one text", &json!("n".repeat(CONTENT_BYTES)), readings)?;
    // These two are refused, but only after they have been parsed. They have nearly as many values, or objects, as JSON may.
    large_requests(stage, "many texts", &json!(vec!["n".repeat(10); 499_000]), readings)?;
    large_requests(stage, "many objects", &json!(vec![json!({"n": "n".repeat(18)}); 249_000]), readings)
}

fn connections(stage: &Stage, requests: &Requests, concurrency: &'static str, readings: &mut Readings) -> Result<()> {
    let mut install = stage.install(WORLD)?;
    install.settings.push(("WORKER_CONCURRENCY", concurrency));
    let api = install.api()?;
    flood(install.port, &requests.signed[..2000])?;
    drop(api);
    let count = "count(*) from pg_stat_activity where datname = current_database() and application_name = 'medevents'";
    install.until(&format!("0 = {count}"))?;
    let (mut open, mut is_done, mut most) = (install.probe::<i64>(count)?, install.probe(ALL_DELIVERED)?, 0);
    let worker = install.worker()?;
    until("the drain", Duration::from_millis(25), || {
        most = most.max(open()?);
        is_done()
    })?;
    readings.note(format!("concurrency {concurrency}, connections"), most as f64);
    readings.note(format!("concurrency {concurrency}, worker memory, MB"), worker.peak_megabytes()?);
    Ok(())
}

fn large_requests(stage: &Stage, shape: &str, note: &Value, readings: &mut Readings) -> Result<()> {
    let order = |number| requests::order(&stage.key, texted(number), false, |content| content["note"] = note.clone());
    let large: Vec<_> = (0..30).map(order).collect::<Result<_>>()?;
    let install = stage.install(WORLD)?;
    let _api = install.api()?;
    in_order(install.port, &large)?;
    let worker = install.worker()?;
    install.until(ALL_DELIVERED)?;
    let ended = if note.is_string() { "state = 'processed'" } else { "cause like 'type mismatch%'" };
    install.require(&format!("count(*) = 30 from jobs where {ended}"))?;
    readings.note(format!("thirty 9 MB requests of {shape}, worker memory, MB"), worker.peak_megabytes()?);
    Ok(())
}
