//! Commits a job's row. That alone is what a 202 promises; telling Redis is best effort.

use std::sync::Arc;

use anyhow::{Result, anyhow};
use medevents_medical::base::{
    refusal::{Failure, Refusal, require},
    time::Timestamp,
};
use medevents_shared::{
    batcher::Batcher,
    db::Pool,
    jobs::{
        accepting::{self, NewJob, Placed},
        queue::Signals,
    },
};
use uuid::Uuid;

use super::backlog::{Backlog, too_many_pending};

#[derive(Clone, Copy)]
pub enum Accepted {
    /// A new job, or the one that this idempotency key made before.
    Job { id: Uuid, eta: Timestamp },
    /// The same request is pending already.
    Repeat(Uuid),
}

pub struct Intake {
    /// An input of `None` comes from `dry_run`, and stores no job.
    batcher: Batcher<Option<Arc<NewJob>>, Placed>,
    backlog: Arc<Backlog>,
    signals: Signals,
}

impl Intake {
    pub fn new(db: Pool, signals: Signals, backlog: Arc<Backlog>) -> Self {
        Self { batcher: Batcher::spawn(2, 64, move |calls| store(db.clone(), calls)), backlog, signals }
    }

    /// It sets the job's `eta`.
    pub async fn accept(&self, job: NewJob) -> Result<Accepted, Failure> {
        let wait = self.backlog.estimate(job.legal_entity_id).await?;
        let job = Arc::new(NewJob { eta: wait.map(|wait| job.not_before.unwrap_or(job.accepted_at) + wait), ..job });
        // Another try is needed only if a request like this one came at the same moment.
        for _ in 0..10 {
            let placed = self.batcher.call(Some(job.clone())).await?;
            if let Some((id, eta)) = placed.keyed_job.zip(placed.keyed_eta) {
                require(placed.has_same_request == Some(true), || {
                    Refusal::new(422, "This Idempotency-Key was used with another request")
                })?;
                return Ok(Accepted::Job { id, eta });
            }
            if let Some(id) = placed.repeated_job {
                return Ok(Accepted::Repeat(id));
            }
            let eta = job.eta.ok_or_else(too_many_pending)?;
            if placed.is_ready {
                self.signals.send(job.id);
            }
            if placed.is_stored {
                metrics::counter!("medevents_jobs_accepted_total", "kind" => job.operation.kind).increment(1);
                return Ok(Accepted::Job { id: job.id, eta });
            }
        }
        Err(anyhow!("the request could be neither stored nor matched to an earlier job").into())
    }

    /// Tests that a job could be accepted: uses the same batcher and a commit that waits for the disk, but stores no job.
    pub async fn dry_run(&self) -> Result<()> {
        self.batcher.call(None).await.map(drop)
    }
}

async fn store(db: Pool, calls: Vec<Option<Arc<NewJob>>>) -> Result<Vec<Placed>> {
    let jobs = Vec::from_iter(calls.iter().flatten().map(Arc::as_ref));
    let mut placed = accepting::accept(&db, &jobs).await?.into_iter();
    if jobs.is_empty() {
        accepting::check_writing(&db).await?;
    }
    Ok(calls.iter().map(|call| call.as_ref().and_then(|_| placed.next()).unwrap_or_default()).collect())
}
