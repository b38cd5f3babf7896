//! How many jobs a legal entity has waiting: for its limit, and for a new job's `eta`.

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering},
    },
    time::Duration,
};

use anyhow::Result;
use chrono::TimeDelta;
use medevents_medical::base::refusal::Refusal;
use medevents_shared::{
    db::{self, Pool},
    jobs::accepting::{self, Load},
};
use moka::future::Cache;
use uuid::Uuid;

/// How long a count is used. Counting for every request would cost more than storing the job, so between counts this
/// process adds the jobs that it accepts.
const COUNT_LIFETIME: Duration = Duration::from_secs(1);
/// The time that a job is assumed to take when none has ended in the last minute.
const FIRST_GUESS_SECONDS: f64 = 0.02;
/// Added to the estimate while no worker is running.
const WORKER_START_SECONDS: f64 = 60.0;

pub fn too_many_pending() -> Refusal {
    Refusal::new(429, "Your legal entity has too many pending jobs. Try again later.")
}

pub struct Backlog {
    db: Pool,
    limit: i64,
    /// For each legal entity: its load, and how many jobs it has had waiting since that was read.
    counts: Cache<Uuid, (Load, Arc<AtomicI64>)>,
}

impl Backlog {
    pub fn new(db: Pool, limit: i64) -> Self {
        Self { db, limit, counts: Cache::builder().time_to_live(COUNT_LIFETIME).build() }
    }

    /// The time until one more job would end; `None` if the legal entity is at its limit.
    pub async fn estimate(&self, legal_entity: Uuid) -> Result<Option<TimeDelta>> {
        loop {
            let count = async {
                let load = accepting::load(&self.db, legal_entity).await?;
                anyhow::Ok((load, Arc::new(AtomicI64::new(load.waiting))))
            };
            let (load, waiting) =
                self.counts.try_get_with(legal_entity, count).await.map_err(|error| db::copy_of(&error))?;
            let waiting = waiting.fetch_add(1, Ordering::Relaxed);
            if waiting < self.limit {
                return Ok(Some(TimeDelta::milliseconds((seconds_behind(waiting, load) * 1000.0).ceil() as i64)));
            }
            if load.waiting >= self.limit {
                return Ok(None);
            }
            // A job is refused only on the database's own count, and our additions may have ended already.
            self.counts.invalidate(&legal_entity).await;
        }
    }
}

/// The legal entities that have work share the workers equally.
fn seconds_behind(waiting: i64, load: Load) -> f64 {
    let ahead = (waiting * (1 + load.other_entities)) as f64;
    let start = if load.slots == 0 { WORKER_START_SECONDS } else { 0.0 };
    start + load.run_seconds.unwrap_or(FIRST_GUESS_SECONDS) * (1.0 + ahead / load.slots.max(1) as f64)
}
