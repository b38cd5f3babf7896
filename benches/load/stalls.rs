//! One clinic's jobs are stuck or slow. How long does another clinic's job take?

use std::{iter, net::TcpListener, slice};

use anyhow::Result;
use medevents::sandbox::world::{DOCTOR, SPECIALIST};
use medevents_medical::base::json::reference;
use medevents_signature::sandbox::Holder;
use serde_json::json;
use uuid::Uuid;

use crate::{
    client::{Request, flood, in_order},
    readings::Readings,
    requests::{self, offline, texted},
    stage::{Install, Stage, WORLD},
};

const LARGE_PATIENTS_RECORDS: usize = 5000;

pub fn all(stage: &Stage, readings: &mut Readings) -> Result<()> {
    hanging_source(stage, readings)?;
    unfinished_import(stage, readings)?;
    large_patient(stage, readings)
}

fn hanging_source(stage: &Stage, readings: &mut Readings) -> Result<()> {
    // The kernel takes its connections, and nothing ever reads them.
    let source = TcpListener::bind("127.0.0.1:0")?;
    let crl_url = Some(format!("http://{}/list.crl", source.local_addr()?));
    let key =
        stage.authority.issue(&Holder { crl_url, ..Holder::person("Вигадана Олена", DOCTOR.tax_id()) })?;
    let stuck: Vec<_> =
        (0..160).map(|number| requests::order(&key, texted(number), false, |_| ())).collect::<Result<_>>()?;
    let install = stage.install(WORLD)?;
    let name = "another clinic's job behind 160 whose revocation source hangs, s";
    readings.note(name, wait_behind(&install, &stuck)?);
    Ok(())
}

fn unfinished_import(stage: &Stage, readings: &mut Readings) -> Result<()> {
    let ids: Vec<_> = (0..36).map(|number| (texted(number), Uuid::new_v4())).collect();
    let order = |&(chart, id)| requests::order(&stage.key, chart, false, |content| content["id"] = json!(id));
    let stuck: Vec<_> = ids.iter().map(order).collect::<Result<_>>()?;
    let install = stage.install(WORLD)?;
    // It writes a thousand entries at a time.
    let padded = ids.iter().copied().chain(iter::repeat_with(|| (texted(0), Uuid::new_v4()))).take(1000);
    let entries = padded
            .map(|(chart, id)| json!({"kind": "device_request", "patient_id": chart.patient(), "data": {"id": id, "status": "revoked"}}));
    let mut import = install.unfinished_import(entries)?;
    let waited = wait_behind(&install, &stuck)?;
    install.require("count(*) = 36 from pending_jobs")?;
    import.wait()?;
    readings.note("another clinic's job behind 36 whose rows an import holds, s", waited);
    Ok(())
}

fn large_patient(stage: &Stage, readings: &mut Readings) -> Result<()> {
    let (chart, slow) = (offline(1), Vec::from_iter((0..500).map(|_| requests::approval(1, &DOCTOR, false))));
    let install = stage.install(WORLD)?;
    let mut observation = chart.record(0x22);
    observation["context"] = reference("encounter", chart.encounter());
    install.import((0..LARGE_PATIENTS_RECORDS).map(|_| {
        observation["id"] = json!(Uuid::new_v4());
        json!({"kind": "observation", "patient_id": chart.patient(), "data": observation})
    }))?;
    let name = "another clinic's job behind 500 of one large patient, s";
    readings.note(name, wait_behind(&install, &slow)?);
    Ok(())
}

/// Seconds from the acceptance of the other clinic's job to its end. It is sent as soon as the worker has begun.
fn wait_behind(install: &Install, backlog: &[Request]) -> Result<f64> {
    let _api = install.api()?;
    flood(install.port, backlog)?;
    let _worker = install.worker()?;
    install.until("exists (select from pending_jobs where worker_id is not null)")?;
    in_order(install.port, slice::from_ref(&requests::approval(0, &SPECIALIST, false)))?;
    let theirs = "from jobs order by id desc limit 1";
    install.until(&format!("state = 'processed' {theirs}"))?;
    install.probe(&format!("extract(epoch from finished_at - accepted_at)::float8 {theirs}"))?()
}
