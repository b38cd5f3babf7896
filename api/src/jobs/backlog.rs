//! How many jobs a legal entity has pending: for its limit, and for a new job's `eta`.

use std::{collections::HashMap, sync::Arc, time::Duration};

use anyhow::Result;
use chrono::TimeDelta;
use medevents_medical::base::refusal::Refusal;
use medevents_shared::{
    Failures,
    batcher::Batcher,
    db::Pool,
    jobs::load::{self, Load},
};
use parking_lot::Mutex;
use uuid::Uuid;

/// The time that a job is assumed to take when none has ended in the last minute.
const FIRST_GUESS_SECONDS: f64 = 0.02;
/// Added to the estimate while no worker is running.
const WORKER_START_SECONDS: f64 = 60.0;

pub fn too_many_pending() -> Refusal {
    Refusal::new(429, "Your legal entity has too many pending jobs. Try again later.")
}

pub struct Backlog {
    limit: i64,
    last: Arc<Mutex<Count>>,
    recount: Batcher<(), ()>,
}

#[derive(Default)]
struct Count {
    load: Load,
    /// The jobs that this process has accepted since.
    added: HashMap<Uuid, i64>,
}

impl Backlog {
    pub async fn count(db: Pool, limit: i64) -> Result<Arc<Self>> {
        let last = Arc::new(Mutex::new(Count::default()));
        let shared = last.clone();
        let recount = Batcher::spawn(1, 1024, move |calls| {
            let (db, last) = (db.clone(), shared.clone());
            async move {
                let load = load::read(&db).await?;
                *last.lock() = Count { load, added: HashMap::new() };
                Ok(calls)
            }
        });
        recount.call(()).await?;
        Ok(Arc::new(Self { limit, last, recount }))
    }

    pub async fn keep_counting(self: Arc<Self>) {
        let mut failures = Failures::of("count the pending jobs");
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            failures.note(self.recount.call(()).await);
        }
    }

    /// The time until one more job would end; `None` if the legal entity is at its limit.
    pub async fn estimate(&self, legal_entity: Uuid) -> Result<Option<TimeDelta>> {
        loop {
            {
                let Count { load, added } = &mut *self.last.lock();
                let (counted, added) = (load.pending.get(&legal_entity), added.entry(legal_entity).or_default());
                let (others, counted) = (load.pending.len() - usize::from(counted.is_some()), *counted.unwrap_or(&0));
                if counted >= self.limit {
                    return Ok(None);
                }
                if counted + *added < self.limit {
                    // The legal entities that have work share the workers equally.
                    let ahead = (counted + *added) as f64 * (1 + others) as f64;
                    *added += 1;
                    return Ok(Some(time_behind(ahead, load)));
                }
            }
            // A job is refused only on the database's own count, and our additions may have ended already.
            self.recount.call(()).await?;
        }
    }
}

fn time_behind(jobs: f64, load: &Load) -> TimeDelta {
    let start = if load.slots == 0 { WORKER_START_SECONDS } else { 0.0 };
    let seconds = start + load.run_seconds.unwrap_or(FIRST_GUESS_SECONDS) * (1.0 + jobs / load.slots.max(1) as f64);
    TimeDelta::milliseconds((seconds * 1000.0).ceil() as i64)
}
