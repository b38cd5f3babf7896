//! A worker that also knows jobs that misbehave. It is this test program run again, so the product needs no hooks.

use anyhow::anyhow;
use medevents::sandbox::{Chart, world::DOCTOR};
use medevents_shared::{
    refusal::{Failure, conflict},
    settings::Settings,
};
use medevents_worker::{Job, Operation, Outcome, operations};
use nix::sys::signal::{Signal, raise};
use sqlx::Executor;
use uuid::Uuid;

use super::rig::Rig;
use crate::support::*;

const SWITCH: &str = "RIGGED_WORKER";
/// If set, Create Device request is replaced by an operation that leaves a trace and then runs it.
pub const WRAPPING: &str = "RIGGED_WRAPPING";

/// The kind is all that the operations differ in.
macro_rules! rigged {
    ($($kind:literal),*) => {
        [$(Operation { kind: $kind, is_signed: false, run: |_, job| Box::pin(misbehave($kind, job)) }),*]
    };
}

/// Each first writes a row, which must stay only if the job is processed.
async fn misbehave(kind: &'static str, job: &mut Job) -> Result<Outcome, Failure> {
    let trace = sqlx::query("insert into inbox (id, channel, body) values (gen_random_uuid(), $1, '{}')");
    trace.bind(kind).execute(&mut job.db).await?;
    match kind {
        "test.panic" => panic!("on purpose"),
        "test.die" => raise(Signal::SIGKILL)?,
        "test.fault" => return Err(anyhow!("always broken").into()),
        "test.nul" => return Err(conflict("a NUL\0 in the message").because("and\0 in the reason").into()),
        "test.flaky" => {
            let faults = sqlx::query("select from job_attempts, jobs where job_id = id and kind = 'test.flaky'");
            if faults.fetch_all(&mut job.db).await?.len() < 2 {
                return Err(anyhow!("broken for now").into());
            }
        }
        // Longer than either PostgreSQL or Redis waits for a silent worker.
        "test.slow" => job.db.execute("select pg_sleep(13)").await.map(|_| ())?,
        _ => {}
    }
    Ok(Outcome::Data(json!({})))
}

#[test]
#[ignore = "not a test, but the program that `start_rigged_worker` runs"]
fn worker() {
    if std::env::var_os(SWITCH).is_some() {
        let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
        let mut known = operations::all();
        if std::env::var_os(WRAPPING).is_some() {
            known[0].run = |situation, job| {
                Box::pin(async move {
                    misbehave("test.wrapper", job).await?;
                    (operations::all()[0].run)(situation, job).await
                })
            };
        }
        known.extend(rigged!(
            "test.panic",
            "test.die",
            "test.fault",
            "test.nul",
            "test.flaky",
            "test.slow",
            "test.new"
        ));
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
        let (clinic, user) = (DOCTOR.legal_entity, DOCTOR.user());
        self.execute(&format!(
            "insert into jobs (id, kind, legal_entity_id, user_id, patient_id, request_id, accepted_at, eta, payload)
             values ('{id}', '{kind}', '{clinic}', '{user}', '{patient}', 'planted', now(), now(), '')"
        ));
        self.execute(&format!(
            "insert into pending_jobs (job_id, kind, legal_entity_id) values ('{id}', '{kind}', '{clinic}')"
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

    /// The rows that jobs of this `kind` have left.
    pub fn traces(&self, kind: &str) -> u64 {
        self.count(&format!("inbox where channel = '{kind}'"))
    }
}
