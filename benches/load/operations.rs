//! What one job of each operation costs, beside a device request.

use anyhow::Result;
use medevents::sandbox::{Chart, signed_body};
use medevents_signature::sandbox::Holder;
use serde_json::json;

use crate::{
    client::{Request, flood},
    mix::{self, orders::Order},
    process::machine_cpu_time,
    readings::Readings,
    requests::request,
    scenarios::ALL_DELIVERED,
    stage::{Stage, WORLD},
};

const PATIENTS: u32 = 1000;

/// Every patient takes the fault suite's requests in step, so that each backlog is of one operation. The first is the yardstick.
pub fn all(stage: &Stage, readings: &mut Readings) -> Result<()> {
    let (install, mut entries, mut journeys) = (stage.install(WORLD)?, Vec::new(), Vec::new());
    for chart in (300_000..300_000 + PATIENTS).map(Chart) {
        let mut own = chart.entries();
        let orders = mix::orders::orders(chart, &own).into_iter().chain(mix::journey(chart, &mut own));
        journeys.push((chart, orders));
        entries.extend(own);
    }
    install.import(entries.into_iter())?;
    install.execute("vacuum analyze")?;
    let (_api, mut yardstick) = (install.api()?, None);
    while let Some(step) =
        journeys.iter_mut().map(|(chart, orders)| Some((*chart, orders.next()?))).collect::<Option<Vec<_>>>()
    {
        flood(install.port, &prepared(stage, &step)?)?;
        let (before, _worker) = (machine_cpu_time()?, install.worker()?);
        install.until(ALL_DELIVERED)?;
        let each = (machine_cpu_time()? - before).as_secs_f64() * 1000.0 / f64::from(PATIENTS);
        let kind: String = install.probe("kind from jobs order by id desc limit 1")?()?;
        install.require("not exists (select from jobs where state <> 'processed')")?;
        readings.note(format!("{kind}, CPU ÷ a device request's"), each / *yardstick.get_or_insert(each));
    }
    Ok(())
}

/// All have one sender.
fn prepared(stage: &Stage, step: &[(Chart, Order)]) -> Result<Vec<Request>> {
    let key = stage.authority.issue(&Holder::person("Вигадана Олена", step[0].1.sender.tax_id()))?;
    let prepare = |(chart, Order { sender, method, path, content, visit, file }): &(Chart, Order)| {
        let mut body = if file.is_some() { signed_body(&key, &content.to_string())? } else { content.clone() };
        visit.iter().for_each(|visit| body["visit"] = json!(visit));
        Ok(request(method.as_str(), *chart, path, sender, false, &body))
    };
    step.iter().map(prepare).collect()
}
