//! How many jobs a legal entity has waiting: for its limit, and for a new job's `eta`.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use anyhow::Result;
use chrono::TimeDelta;
use medevents_shared::{db::Lane, refusal::Refusal};
use uuid::Uuid;

/// How long a count is used. Counting for every request would cost more than storing the job, so between counts this
/// process adds the jobs that it accepts.
const READING_LIFETIME: Duration = Duration::from_secs(1);
/// Under steady load the next count starts at this age, so that no request has to wait for it.
const RENEWAL_AGE: Duration = Duration::from_millis(800);
const REMEMBERED_ENTITIES: usize = 50_000;

/// Reads the legal entity's waiting jobs, how many other legal entities have some, the workers' slots, and the mean
/// time of recent jobs. Slots divided by that time is the rate, which the legal entities with work share equally.
const READ: &str = "
    with recursive busy as (
        (select legal_entity_id as id from pending_jobs where worker_id is null order by 1 limit 1)
        union all
        select (select legal_entity_id from pending_jobs where worker_id is null and legal_entity_id > busy.id order by 1 limit 1)
        from busy where id is not null
    ), recent as (
        select (select max(finished_at - started_at) from job_attempts where job_id = j.id) as took
        from jobs j where finished_at > now() - interval '1 minute' order by finished_at desc limit 32
    )
    select (select count(*) from pending_jobs where worker_id is null and legal_entity_id = $1),
           (select count(*) from (select from busy where id <> $1 limit 200) others),
           (select coalesce(sum(concurrency), 0) from workers where seen_at > now() - interval '8 seconds'),
           (select extract(epoch from avg(took))::float8 from recent)";

/// The time that a job is assumed to take when none has ended in the last minute.
const FIRST_GUESS_SECONDS: f64 = 0.02;
/// Added to the estimate while no worker is running.
const WORKER_START_SECONDS: f64 = 60.0;

pub fn too_many_pending() -> Refusal {
    Refusal::new(429, "Your legal entity has too many pending jobs. Try again later.")
}

pub struct Backlog {
    db: Lane,
    limit: i64,
    readings: Mutex<HashMap<Uuid, Slot>>,
}

type Slot = Arc<tokio::sync::Mutex<Option<Reading>>>;

struct Reading {
    taken: Instant,
    is_being_renewed: bool,
    counted: i64,
    accepted_since: i64,
    other_entities: i64,
    slots: i64,
    run_seconds: f64,
}

impl Backlog {
    pub fn new(db: Lane, limit: i64) -> Self {
        Self { db, limit, readings: Mutex::default() }
    }

    /// The time until one more job would end; `None` if the legal entity is at its limit.
    pub async fn estimate(&self, legal_entity: Uuid) -> Result<Option<TimeDelta>> {
        let slot = {
            let mut readings = self.readings.lock().unwrap_or_else(PoisonError::into_inner);
            if readings.len() >= REMEMBERED_ENTITIES {
                readings.clear();
            }
            readings.entry(legal_entity).or_default().clone()
        };
        let mut held = slot.lock().await;
        // A job is refused only on the database's own count. If our additions reach the limit, we count again.
        let serves = |reading: &Reading| {
            reading.taken.elapsed() < READING_LIFETIME
                && (reading.accepted_since == 0 || reading.waiting() < self.limit)
        };
        let reading = match held.take().filter(serves) {
            Some(reading) => held.insert(reading),
            None => held.insert(Reading::take(&self.db, legal_entity).await?),
        };
        if reading.taken.elapsed() >= RENEWAL_AGE && !reading.is_being_renewed {
            reading.is_being_renewed = true;
            tokio::spawn(renew(slot.clone(), self.db.clone(), legal_entity, reading.accepted_since));
        }
        if reading.waiting() >= self.limit {
            return Ok(None);
        }
        reading.accepted_since += 1;
        Ok(Some(TimeDelta::milliseconds((reading.seconds_for_one_more() * 1000.0).ceil() as i64)))
    }
}

/// Counts again in the background. If that fails or is late, the reading expires and the next request counts for
/// itself.
async fn renew(slot: Slot, db: Lane, legal_entity: Uuid, accepted_before: i64) {
    let Ok(fresh) = Reading::take(&db, legal_entity).await else { return };
    if let Some(old) = slot.lock().await.as_mut().filter(|old| old.is_being_renewed) {
        *old = Reading { accepted_since: (old.accepted_since - accepted_before).max(0), ..fresh };
    }
}

impl Reading {
    async fn take(db: &Lane, legal_entity: Uuid) -> Result<Self> {
        let (counted, other_entities, slots, took): (i64, i64, i64, Option<f64>) =
            sqlx::query_as(READ).bind(legal_entity).fetch_one(db).await?;
        Ok(Self {
            taken: Instant::now(),
            is_being_renewed: false,
            counted,
            accepted_since: 0,
            other_entities,
            slots,
            run_seconds: took.unwrap_or(FIRST_GUESS_SECONDS),
        })
    }

    fn waiting(&self) -> i64 {
        self.counted + self.accepted_since
    }

    fn seconds_for_one_more(&self) -> f64 {
        let ahead = (self.waiting() * (1 + self.other_entities)) as f64;
        let start = if self.slots == 0 { WORKER_START_SECONDS } else { 0.0 };
        start + self.run_seconds * (1.0 + ahead / self.slots.max(1) as f64)
    }
}
