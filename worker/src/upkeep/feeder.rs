//! Keeps a short window of jobs in Redis, shared fairly between legal entities. The backlog stays in PostgreSQL.

use std::{
    collections::HashSet,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use anyhow::Result;
use medevents_shared::{
    db::{Lane, column},
    queue::Queue,
};
use tokio::{
    sync::watch,
    time::{Instant, sleep},
};
use uuid::Uuid;

use super::{
    Failures, SECOND,
    fairness::{Candidate, Pile, in_turns, longest_waiting_first},
};
use crate::{
    locked,
    runner::{Runner, first_in_line},
};

const BUSY_PAUSE: Duration = Duration::from_millis(20);
const IDLE_PAUSE: Duration = Duration::from_millis(100);
/// How often a window that is still full is put in order again, so that a newcomer need not wait for it to drain.
const REORDER_PERIOD: Duration = Duration::from_millis(200);
const WINDOW_PER_SLOT: usize = 12;
/// Well under the 8,000 at which apalis's scripts fail.
const LONGEST_WINDOW: usize = 4000;
/// How many waiting jobs are searched when the oldest yield too few that can start, as when their patients are busy.
const DEEP_SEARCH: usize = 10_000;

/// Lists the piles, a pile being one legal entity's waiting jobs of one kind. It skips through the index from one pile
/// to the next, so its cost does not grow with the backlog.
const PILES: &str = "
    with recursive piles as (
        (select legal_entity_id, kind, due_at from pending_jobs where worker_id is null order by 1, 2, 3 limit 1)
        union all
        select next.* from piles, lateral (
            select legal_entity_id, kind, due_at from pending_jobs
            where worker_id is null and (legal_entity_id, kind) > (piles.legal_entity_id, piles.kind) order by 1, 2, 3 limit 1
        ) next
    )
    select * from piles where due_at <= now() and kind = any($1) and kind not in (select kind from paused_kinds)";

/// Takes the patients of each pile's `$4` oldest jobs, and finds the job that is first in each patient's line, at most
/// `$5` for a pile. That job may be another legal entity's. It is still started in the turn of the pile's legal entity,
/// whose own job cannot start until it has ended.
const CANDIDATES: &str = concat!(
    "select pile.legal_entity_id, found.* from unnest($2::uuid[], $3::text[]) pile (legal_entity_id, kind), lateral (
        select first.job_id, p.due_at from (
            select patient_id, min(due_at) as due_at from (
                select patient_id, due_at from pending_jobs
                where worker_id is null and legal_entity_id = pile.legal_entity_id and kind = pile.kind and due_at <= now()
                order by due_at limit $4
            ) oldest group by patient_id order by 2 offset 0
        ) p, lateral ", first_in_line!(), " first
        where first.may_start and first.kind = any($1) limit $5
    ) found"
);

pub async fn feed(runner: Arc<Runner>, concurrency: watch::Receiver<usize>) {
    let (mut failures, kinds) = (Failures::of("feed the queue"), runner.kinds());
    // Workers take turns at feeding, in one group for each set of kinds, because each feeds only the kinds that it
    // knows.
    let group = kinds.join(",");
    loop {
        let (slots, started) = (*concurrency.borrow(), Instant::now());
        let is_busy = failures.note(feed_once(&runner, &kinds, &group, slots).await);
        // With many thousands of legal entities waiting, choosing must not crowd out the jobs themselves.
        sleep(started.elapsed().clamp(if is_busy == Some(true) { BUSY_PAUSE } else { IDLE_PAUSE }, SECOND)).await;
    }
}

/// Tops up the window, if it is this worker's turn to. Returns whether there is a backlog.
async fn feed_once(runner: &Runner, kinds: &[&str], group: &str, slots: usize) -> Result<bool> {
    let queue = &runner.queue;
    let turn = queue.take_turn(group, BUSY_PAUSE / 2).await;
    runner.reaches_redis.store(turn.is_ok(), Ordering::Relaxed);
    let Some(load) = turn? else { return Ok(false) };
    let window = (WINDOW_PER_SLOT * slots * load.workers.max(1)).min(LONGEST_WINDOW);
    if load.waiting > window / 2 && queue.take_turn(&format!("order:{group}"), REORDER_PERIOD).await?.is_none() {
        return Ok(true);
    }
    let ids = choose(runner, kinds, window).await?;
    Ok(!ids.is_empty() && queue.lead_with(&ids, (2 * window).min(LONGEST_WINDOW)).await? + load.waiting > 0)
}

async fn choose(runner: &Runner, kinds: &[&str], window: usize) -> Result<Vec<Uuid>> {
    let db = &runner.connections.bookkeeping;
    let piles = sqlx::query_as(PILES).bind(kinds).fetch_all(db).await?;
    let entities = longest_waiting_first(piles, &locked(&runner.last_served));
    let (mut candidates, mut represented, mut searched) = (Vec::new(), HashSet::new(), 0);
    for some in entities.chunks(window) {
        let piles: Vec<_> = some.iter().flatten().collect();
        let share = window.div_ceil(piles.len());
        let mut found = look_through(db, kinds, &piles, 2 * share, share).await?;
        if found.len() < window / 2 {
            found = look_through(db, kinds, &piles, (DEEP_SEARCH / piles.len()).max(16 * share), window).await?;
        }
        represented.extend(found.iter().map(|candidate| candidate.legal_entity_id));
        candidates.extend(found);
        searched += some.len();
        if represented.len() >= window {
            break;
        }
    }
    // Sorts again: some legal entities were served during the search, and the candidates found are their next jobs.
    let entities = longest_waiting_first(entities.into_iter().flatten().collect(), &locked(&runner.last_served));
    Ok(in_turns(&entities, searched, candidates, window))
}

async fn look_through(db: &Lane, kinds: &[&str], piles: &[&Pile], depth: usize, most: usize) -> Result<Vec<Candidate>> {
    let query = sqlx::query_as(CANDIDATES)
        .bind(kinds)
        .bind(column(piles, |pile| pile.legal_entity_id))
        .bind(column(piles, |pile| pile.kind.as_str()));
    Ok(query.bind(depth as i64).bind(most as i64).fetch_all(db).await?)
}

pub async fn tidy(queue: Queue) {
    let mut failures = Failures::of("tidy Redis");
    loop {
        failures.note(queue.tidy().await);
        sleep(SECOND).await;
    }
}
