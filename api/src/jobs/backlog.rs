//! How many jobs a legal entity has waiting: for its limit, and for a new job's `eta`.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicI64, Ordering},
    },
    time::{Duration, Instant},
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
    counts: Cache<Uuid, Arc<Count>>,
}

struct Count {
    load: Load,
    /// `load.waiting`, and the jobs that this process has accepted since.
    waiting: AtomicI64,
    read_at: Instant,
    is_being_renewed: AtomicBool,
}

impl Count {
    async fn read(db: &Pool, legal_entity: Uuid) -> Result<Arc<Self>> {
        let load = accepting::load(db, legal_entity).await?;
        Ok(Arc::new(Self {
            load,
            waiting: load.waiting.into(),
            read_at: Instant::now(),
            is_being_renewed: false.into(),
        }))
    }
}

impl Backlog {
    pub fn new(db: Pool, limit: i64) -> Self {
        Self { db, limit, counts: Cache::builder().time_to_live(COUNT_LIFETIME).build() }
    }

    /// The time until one more job would end; `None` if the legal entity is at its limit.
    pub async fn estimate(&self, legal_entity: Uuid) -> Result<Option<TimeDelta>> {
        loop {
            let count = self.counts.try_get_with(legal_entity, Count::read(&self.db, legal_entity)).await;
            let count = count.map_err(|error| db::copy_of(&error))?;
            // Ahead of time, so that under load no request waits for it.
            if count.read_at.elapsed() > COUNT_LIFETIME / 2 && !count.is_being_renewed.swap(true, Ordering::Relaxed) {
                let (db, counts) = (self.db.clone(), self.counts.clone());
                tokio::spawn(async move {
                    if let Ok(count) = Count::read(&db, legal_entity).await {
                        counts.insert(legal_entity, count).await;
                    }
                });
            }
            let (load, waiting) = (count.load, count.waiting.fetch_add(1, Ordering::Relaxed));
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
