//! Keeps a short window of due jobs in Redis, shared fairly between legal entities. The backlog stays in PostgreSQL.

use std::{sync::Arc, time::Duration};

use anyhow::Result;
use medevents_shared::queue::Queue;
use tokio::{sync::watch, time::sleep};
use uuid::Uuid;

use super::{Failures, SECOND};
use crate::runner::Runner;

const BUSY_PAUSE: Duration = Duration::from_millis(20);
const IDLE_PAUSE: Duration = Duration::from_millis(100);
/// A job waits behind at most this many per slot, whatever another clinic's backlog.
const WINDOW_PER_SLOT: usize = 12;
/// Well under the 8,000 at which apalis's scripts fail.
const LONGEST_WINDOW: usize = 4000;

/// Walks the index from one (legal entity, kind) to the next, so its cost does not grow with the backlog.
/// Then takes every legal entity's oldest job, every one's second oldest, and so on.
const NEXT_JOBS: &str = "
    with recursive lanes as (
        (select legal_entity_id, kind, due_at from pending_jobs where worker_id is null order by 1, 2, 3 limit 1)
        union all
        select next.* from lanes, lateral (
            select legal_entity_id, kind, due_at from pending_jobs
            where worker_id is null and (legal_entity_id, kind) > (lanes.legal_entity_id, lanes.kind) order by 1, 2, 3 limit 1
        ) next
    ), open as materialized (
        select legal_entity_id, kind from lanes where due_at <= now() and kind = any($1) and kind not in (select kind from paused_kinds)
    )
    select job_id from open, lateral (
        select job_id, due_at from pending_jobs
        where worker_id is null and legal_entity_id = open.legal_entity_id and kind = open.kind and due_at <= now()
        order by due_at limit 1 + 2 * $2 / (select count(*) from open)
    ) job
    order by row_number() over (partition by legal_entity_id order by due_at), random()
    limit $2";

pub async fn feed(runner: Arc<Runner>, concurrency: watch::Receiver<usize>) {
    let (mut failures, kinds) = (Failures::of("feed the queue"), runner.kinds());
    // Workers that know other kinds must get turns of their own.
    let group = kinds.join(",");
    loop {
        let slots = *concurrency.borrow();
        let is_busy = failures.note(feed_once(&runner, &kinds, &group, slots).await);
        sleep(if is_busy == Some(true) { BUSY_PAUSE } else { IDLE_PAUSE }).await;
    }
}

/// Whether there is a backlog.
async fn feed_once(runner: &Runner, kinds: &[&str], group: &str, slots: usize) -> Result<bool> {
    let Some(load) = runner.queue.take_turn(group, BUSY_PAUSE / 2).await? else { return Ok(false) };
    let window = (WINDOW_PER_SLOT * slots * load.workers.max(1)).min(LONGEST_WINDOW);
    if load.waiting > window / 2 {
        return Ok(true);
    }
    let ids: Vec<Uuid> =
        sqlx::query_scalar(NEXT_JOBS).bind(kinds).bind(window as i64).fetch_all(&runner.bookkeeping).await?;
    Ok(!ids.is_empty() && runner.queue.push(&ids, window).await? > 0)
}

pub async fn tidy(queue: Queue) {
    let mut failures = Failures::of("tidy Redis");
    loop {
        failures.note(queue.tidy().await);
        sleep(SECOND).await;
    }
}
