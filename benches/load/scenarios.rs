//! What is measured. A ratio's two sides are measured back to back.

use std::{
    slice,
    time::{Duration, Instant},
};

use anyhow::Result;
use clap::ValueEnum;
use uuid::Uuid;

use crate::{
    baselines::{floor, peer_accepts, peer_drains},
    client::{Request, at_rate, flood, one_by_one, poll_during},
    limits, operations, packages,
    process::{Process, machine_cpu_time},
    readings::Readings,
    requests::{self, PACKAGE_SIZES, Requests},
    searches,
    stage::{Install, Stage, WORLD},
    stalls,
};

const SIGNED_BACKLOG: usize = 2000;
const APPROVAL_BACKLOG: u32 = 4000;
pub const ALL_DELIVERED: &str = "(select job_id from pending_jobs order by job_id limit 1) is null
    and not exists (select from outbox where state = 'pending')";

#[derive(Clone, Copy, ValueEnum)]
pub enum Scenario {
    Accept,
    Keys,
    Create,
    Approval,
    Operations,
    Read,
    Workers,
    Idle,
    Fairness,
    Stalls,
    Limits,
    Memory,
    Backup,
    Stored,
    Package,
    Submit,
    Search,
}

impl Scenario {
    pub fn run(self, stage: &Stage, requests: &Requests, readings: &mut Readings) -> Result<()> {
        match self {
            Self::Accept => accept(stage, requests, readings),
            Self::Keys => keys(stage, requests, readings),
            Self::Create => create(stage, requests, readings),
            Self::Approval => approval(stage, readings),
            Self::Operations => operations::all(stage, readings),
            Self::Read => read(stage, readings),
            Self::Workers => workers(stage, requests, readings),
            Self::Idle => idle(stage, requests, readings),
            Self::Fairness => fairness(stage, requests, readings),
            Self::Stalls => stalls::all(stage, readings),
            Self::Limits => limits::all(stage, requests, readings),
            Self::Memory => memory(stage, readings),
            Self::Backup => backup(stage, readings),
            Self::Stored => stored(stage, requests, readings),
            Self::Package => package(stage, readings),
            Self::Submit => packages::submit(stage, readings),
            Self::Search => searches::all(stage, readings),
        }
    }
}

fn accept(stage: &Stage, requests: &Requests, readings: &mut Readings) -> Result<()> {
    let floor = readings.note("floor, commits/s", floor(stage)?);
    let rate = {
        let install = stage.install(WORLD)?;
        let (api, before) = (install.api()?, machine_cpu_time()?);
        let rate = readings.note("accept, requests/s", flood(install.port, &requests.signed)?);
        let each = 1000.0 / requests.signed.len() as f64;
        readings.note("accept, machine CPU, ms each", (machine_cpu_time()? - before).as_secs_f64() * each);
        readings.note("accept, api CPU, ms each", api.cpu_time()?.as_secs_f64() * each);
        readings.note("accept, api memory, MB", api.peak_megabytes()?);
        rate
    };
    let peer = readings.note("peer accept, requests/s", peer_accepts(stage, &requests.signed)?);
    readings.note("accept ÷ floor", rate / floor);
    readings.note("accept ÷ peer", rate / peer);

    let install = stage.install(WORLD)?;
    let _api = install.api()?;
    // Opening its connections and preparing its statements is not the steady state.
    let (warm_up, measured) = requests.signed.split_at(1000);
    flood(install.port, warm_up)?;
    readings.note_latency("202 at half that rate", &at_rate(install.port, measured, rate / 2.0)?);
    Ok(())
}

fn keys(stage: &Stage, requests: &Requests, readings: &mut Readings) -> Result<()> {
    let keyed = Vec::from_iter(requests.signed.iter().map(|it| it.with_header("idempotency-key", Uuid::new_v4())));
    for (name, distance, count) in [("", None, keyed.len()), (", 10 ms away", Some(Duration::from_millis(10)), 4000)] {
        let mut rate = |kind, submits: &[Request]| -> Result<f64> {
            let install = distance.into_iter().try_fold(stage.install(WORLD)?, Install::at_a_distance)?;
            let _api = install.api()?;
            flood(install.port, &requests::approvals(1))?;
            let poll = requests::poll(install.probe("id from jobs")?()?);
            let (rate, polls) = poll_during(install.port, &poll, || flood(install.port, &submits[..count]))?;
            readings.note_latency(&format!("a poll beside submits {kind}{name}"), &polls);
            Ok(readings.note(format!("accept {kind}{name}, requests/s"), rate))
        };
        let ratio = rate("with keys", &keyed)? / rate("without keys", &requests.signed)?;
        readings.note(format!("accept with keys ÷ without{name}"), ratio);
    }
    Ok(())
}

fn create(stage: &Stage, requests: &Requests, readings: &mut Readings) -> Result<()> {
    let floor = readings.note("floor, commits/s", floor(stage)?);
    let drain = Drain::measure(stage, WORLD, &requests.signed[..SIGNED_BACKLOG], 1)?;
    let peer = readings.note("peer drain, jobs/s", peer_drains(stage, &requests::approvals(APPROVAL_BACKLOG))?);
    readings.note("create ÷ floor", drain.rate / floor);
    readings.note("create ÷ peer", drain.rate / peer);
    drain.note("create", readings);
    Ok(())
}

fn approval(stage: &Stage, readings: &mut Readings) -> Result<()> {
    let requests = requests::approvals(APPROVAL_BACKLOG);
    let peer = readings.note("peer drain, jobs/s", peer_drains(stage, &requests)?);
    let drain = Drain::measure(stage, WORLD, &requests, 1)?;
    readings.note("approval ÷ peer", drain.rate / peer);
    drain.note("approval", readings);
    Ok(())
}

fn read(stage: &Stage, readings: &mut Readings) -> Result<()> {
    let (install, reads) = (stage.install(WORLD)?, Vec::from_iter((0..11_000).map(requests::read)));
    let _api = install.api()?;
    let (warm_up, measured) = reads.split_at(1000);
    flood(install.port, warm_up)?;
    readings.note("read a record, requests/s", flood(install.port, measured)?);
    Ok(())
}

fn workers(stage: &Stage, requests: &Requests, readings: &mut Readings) -> Result<()> {
    for count in [1, 2, 4] {
        let drain = Drain::measure(stage, WORLD, &requests.signed[..SIGNED_BACKLOG], count)?;
        readings.note(format!("create, workers: {count}, jobs/s"), drain.rate);
    }
    Ok(())
}

fn idle(stage: &Stage, requests: &Requests, readings: &mut Readings) -> Result<()> {
    let install = stage.install(WORLD)?;
    let _processes = (install.api()?, install.worker()?);
    readings.note_latency("idle, submit to finished", &one_by_one(install.port, &requests.waiting)?);
    Ok(())
}

fn fairness(stage: &Stage, requests: &Requests, readings: &mut Readings) -> Result<()> {
    let install = stage.install(WORLD)?;
    let _api = install.api()?;
    flood(install.port, &requests.signed)?;
    flood(install.port, &requests::approvals(20_200 - requests.signed.len() as u32))?;
    let _worker = install.worker()?;
    install.until("count(*) >= 200 from job_attempts")?;
    let waited = one_by_one(install.port, slice::from_ref(&requests.other_clinics))?[0];
    readings.note("another clinic's job behind 20,000, s", waited.as_secs_f64());
    Ok(())
}

fn memory(stage: &Stage, readings: &mut Readings) -> Result<()> {
    for backlog in [APPROVAL_BACKLOG, 10 * APPROVAL_BACKLOG] {
        let install = stage.install(WORLD)?;
        let api = install.api()?;
        flood(install.port, &requests::approvals(backlog))?;
        let worker = install.worker()?;
        install.until(&format!("count(*) >= {} from job_attempts", APPROVAL_BACKLOG / 2))?;
        readings.note(format!("backlog of {backlog}, api memory, MB"), api.peak_megabytes()?);
        readings.note(format!("backlog of {backlog}, worker memory, MB"), worker.peak_megabytes()?);
    }
    Ok(())
}

/// While a backup's snapshot is open, PostgreSQL keeps the rows that jobs have deleted, and steps over them.
fn backup(stage: &Stage, readings: &mut Readings) -> Result<()> {
    let backlog = requests::approvals(10 * APPROVAL_BACKLOG);
    let rate = |has_backup: bool| -> Result<f64> {
        let install = stage.install(WORLD)?;
        let _api = install.api()?;
        flood(install.port, &backlog)?;
        let _snapshot = has_backup.then(|| install.snapshot()).transpose()?;
        let (started, _worker) = (Instant::now(), install.worker()?);
        // Cheaper than what follows, which would itself step over those rows.
        install.until("finished_at is not null from jobs order by id desc limit 1")?;
        install.until(ALL_DELIVERED)?;
        Ok(backlog.len() as f64 / started.elapsed().as_secs_f64())
    };
    readings.note("40,000 approvals drained during a backup ÷ with none", rate(true)? / rate(false)?);
    Ok(())
}

fn stored(stage: &Stage, requests: &Requests, readings: &mut Readings) -> Result<()> {
    let mut with = |count: u32| -> Result<Drain> {
        let (template, history) = (format!("stored_{count}"), include_str!("history.sql"));
        stage.template(&template, WORLD, |install| install.execute(&history.replace("{count}", &count.to_string())))?;
        let drain = Drain::measure(stage, &template, &requests.signed[..SIGNED_BACKLOG], 1)?;
        readings.note(format!("{count} stored, accept, requests/s"), drain.accept_rate);
        readings.note(format!("{count} stored, create, jobs/s"), drain.rate);
        Ok(drain)
    };
    let (tenth, million) = (with(100_000)?, with(1_000_000)?);
    readings.note("a million stored ÷ a tenth, accept", million.accept_rate / tenth.accept_rate);
    readings.note("a million stored ÷ a tenth, create", million.rate / tenth.rate);
    Ok(())
}

fn package(stage: &Stage, readings: &mut Readings) -> Result<()> {
    for members in PACKAGE_SIZES {
        let (install, (entries, request)) = (stage.install(WORLD)?, requests::package(&stage.key, members)?);
        install.import(entries.into_iter())?;
        let _processes = (install.api()?, install.worker()?);
        let took = one_by_one(install.port, &[request])?[0];
        readings.note(format!("cancel a package of {members}, ms"), took.as_secs_f64() * 1000.0);
    }
    Ok(())
}

/// A backlog, accepted with no worker running and then worked off to its last delivery.
struct Drain {
    accept_rate: f64,
    rate: f64,
    machine_milliseconds: f64,
    worker_milliseconds: f64,
    worker_megabytes: f64,
}

impl Drain {
    fn measure(stage: &Stage, template: &str, requests: &[Request], workers: usize) -> Result<Self> {
        let (install, count) = (stage.install(template)?, requests.len());
        let api = install.api()?;
        let accept_rate = flood(install.port, requests)?;
        drop(api);

        let (started, before) = (Instant::now(), machine_cpu_time()?);
        let workers: Vec<Process> = (0..workers).map(|_| install.worker()).collect::<Result<_>>()?;
        install.until(ALL_DELIVERED)?;
        let each = 1000.0 / count as f64;
        let drain = Self {
            accept_rate,
            rate: count as f64 / started.elapsed().as_secs_f64(),
            machine_milliseconds: (machine_cpu_time()? - before).as_secs_f64() * each,
            worker_milliseconds: workers[0].cpu_time()?.as_secs_f64() * each,
            worker_megabytes: workers[0].peak_megabytes()?,
        };
        install.require(&format!(
            "count(*) = {count} from jobs where state = 'processed' and finished_at > now() - interval '1 hour'"
        ))?;
        install.require("not exists (select from outbox where state <> 'delivered')")?;
        Ok(drain)
    }

    fn note(&self, name: &str, readings: &mut Readings) {
        readings.note(format!("{name}, jobs/s"), self.rate);
        readings.note(format!("{name}, machine CPU, ms each"), self.machine_milliseconds);
        readings.note(format!("{name}, worker CPU, ms each"), self.worker_milliseconds);
        readings.note(format!("{name}, worker memory, MB"), self.worker_megabytes);
    }
}
