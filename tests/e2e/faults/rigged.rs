//! A worker that also knows jobs that misbehave. It is this test program run again, so the product needs no hooks.

use std::{
    sync::atomic::{AtomicU32, Ordering},
    time::Duration,
};

use anyhow::anyhow;
use medevents::sandbox::{Chart, world::DOCTOR};
use medevents_medical::{
    Changes, OPERATIONS, Operation, approval,
    base::refusal::conflict,
    rule_context::{Decision, Outcome},
};
use medevents_shared::settings::Settings;
use nix::sys::signal::{Signal, raise};
use reqwest::Method;
use uuid::Uuid;

use super::rig::Rig;
use crate::support::*;

const SWITCH: &str = "RIGGED_WORKER";

/// The kind is all that the operations differ in.
macro_rules! rigged {
    ($($kind:literal),*) => {
        [$(Operation { kind: $kind, method: Method::POST, other_method: None, rules: |_| Box::pin(misbehave($kind)), ..approval::cancel::OPERATION }),*]
    };
}

static RIGGED: [Operation; 6] = rigged!("test.panic", "test.die", "test.fault", "test.nul", "test.flaky", "test.slow");

async fn misbehave(kind: &'static str) -> Decision {
    static FLAKY_RUNS: AtomicU32 = AtomicU32::new(0);
    match kind {
        "test.panic" => panic!("on purpose"),
        "test.die" => raise(Signal::SIGKILL)?,
        "test.fault" => return Err(anyhow!("always broken").into()),
        "test.nul" => return Err(conflict("a NUL\0 in the message").because("and\0 in the reason").into()),
        "test.flaky" if FLAKY_RUNS.fetch_add(1, Ordering::Relaxed) < 2 => return Err(anyhow!("broken for now").into()),
        // Longer than either PostgreSQL or Redis waits for a silent worker.
        "test.slow" => tokio::time::sleep(Duration::from_secs(13)).await,
        _ => {}
    }
    Ok((Changes::default(), Outcome::Data(json!({}))))
}

#[test]
#[ignore = "not a test, but the program that `start_rigged_worker` runs"]
fn worker() {
    if std::env::var_os(SWITCH).is_some() {
        let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
        let known = OPERATIONS.iter().copied().chain(&RIGGED).collect();
        block_on(medevents::processes::worker(Settings::load().unwrap(), known)).unwrap();
    }
}

impl Rig {
    pub fn start_rigged_worker(&self) -> Process {
        let mut settings = self.settings.clone();
        settings.insert(SWITCH.to_owned(), "1".to_owned());
        let arguments = ["--exact", "faults::rigged::worker", "--ignored", "--nocapture"];
        let mut worker = Process::start(std::env::current_exe().unwrap(), &arguments, &settings, &self.folder);
        worker.wait_for_line("worker is ready");
        worker
    }

    /// Stores a job for a new patient as the API would, had it a route for this `kind`.
    pub fn plant(&mut self, kind: &str) -> Uuid {
        let (id, patient) = (Uuid::now_v7(), Chart(self.charts(1).start).patient());
        let (clinic, user, patient) = (DOCTOR.legal_entity, DOCTOR.user(), self.pseudonym(patient));
        self.execute(&format!(
            "insert into jobs (payload_bytes, id, kind, legal_entity_id, user_id, patient, request_id, accepted_at, eta, payload)
             values (0, '{id}', '{kind}', '{clinic}', '{user}', {patient}, 'planted', now(), now(), '')"
        ));
        self.set_payload(id, b"");
        self.change_jobs(&format!(
            "insert into pending_jobs (job_id, kind, legal_entity_id, patient, request_id, holds_back)
             values ('{id}', '{kind}', '{clinic}', {patient}, 'planted', false)"
        ));
        id
    }

    /// The job's state, and the outcomes of its attempts in order. One that was given back does not count.
    pub fn history(&self, job: Uuid) -> Value {
        let outcomes =
            "select outcome from job_attempts where job_id = id and outcome <> 'given_back' order by started_at";
        let row = self.sql(&format!("select state, array({outcomes}) as outcomes from jobs where id = '{job}'"));
        json!([row[0]["state"], row[0]["outcomes"]])
    }
}
