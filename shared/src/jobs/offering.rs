//! Chooses the ready jobs for the next batches, in turns by legal entity.

use anyhow::Result;
use sqlx::FromRow;
use uuid::Uuid;

use super::{claims::CRASHES_BEFORE_SUSPECTED, queue::List};
use crate::db::Pool;

/// Takes an equal share of jobs from each of the next `$3` legal entities after `$2`. It skips through the index from one
/// to the next, so its cost does not grow with the backlog.
///
/// A job that is still unclaimed a second after it was offered may have been lost in Redis, and is offered again.
const OFFER: &str = "
    with recursive open as not materialized (
        select * from ready_jobs where runs_alone = $1 and offered_at < now() - interval '1 second'
    ), entities as (
        (select legal_entity_id as id from open where legal_entity_id >= $2 order by 1 limit 1)
        union all
        select (select legal_entity_id from open where legal_entity_id > entities.id order by 1 limit 1) from entities where id is not null
    ), served as materialized (
        select id from entities where id is not null limit $3
    ), chosen as (
        select job.patient from served, lateral (
            select patient from ready_jobs
            where runs_alone = $1 and legal_entity_id = served.id and offered_at < now() - interval '1 second'
            order by is_awaited desc, due_at limit (select least($4, $3 / greatest(count(*), 1)) from served) for update skip locked
        ) job
    )
    update ready_jobs r set offered_at = now() where patient = any(array(select patient from chosen))
    returning job_id, legal_entity_id,
        runs_alone and coalesce((select crashes >= $5 from pending_jobs where job_id = r.job_id), false) as is_suspect";

#[derive(FromRow)]
pub struct Offer {
    pub job_id: Uuid,
    legal_entity_id: Uuid,
    pub is_suspect: bool,
}

/// Goes round the legal entities in the order of their ids.
pub struct Turns {
    list: List,
    /// Where the round goes on. It is nil between rounds.
    next: Uuid,
}

impl Turns {
    pub fn new(list: List) -> Self {
        Self { list, next: Uuid::nil() }
    }

    /// At most `count` jobs, which now count as offered.
    pub async fn offer(&mut self, db: &Pool, count: usize) -> Result<Vec<Offer>> {
        loop {
            // In the middle of a round, those that are left get no more than those before them did.
            let (from, most_each) = (self.next, if self.next.is_nil() { count } else { 1 });
            let query = sqlx::query_as(OFFER).bind(self.list == List::Singles).bind(from).bind(count as i64);
            let offers: Vec<Offer> = query.bind(most_each as i64).bind(CRASHES_BEFORE_SUSPECTED).fetch_all(db).await?;
            let mut served = Vec::from_iter(offers.iter().map(|offer| offer.legal_entity_id.as_u128()));
            served.sort_unstable();
            served.dedup();
            self.next = Uuid::from_u128(served.get(count - 1).map_or(0, |last| last.wrapping_add(1)));
            if !offers.is_empty() || from.is_nil() {
                return Ok(offers);
            }
        }
    }
}
