//! What a new job would find ahead of it. The table `pending_counts` saves counting the jobs themselves.

use std::collections::HashMap;

use anyhow::Result;
use sqlx::{FromRow, types::Json};
use uuid::Uuid;

use crate::db::Pool;

#[derive(Default, FromRow)]
pub struct Load {
    /// How many jobs are pending, for each legal entity that has any.
    pub pending: Json<HashMap<Uuid, i64>>,
    /// The concurrency of all workers together.
    pub slots: i64,
    /// The mean time of recent attempts.
    pub run_seconds: Option<f64>,
}

/// It also merges each legal entity's rows into one. A crash that loses the merge changes no sum.
const LOAD: &str = "
    with parts as (
        delete from pending_counts where id = any(array(select id from pending_counts for update skip locked)) returning *
    ), merged as (
        insert into pending_counts (legal_entity_id, jobs) select legal_entity_id, sum(jobs) from parts group by 1 having sum(jobs) <> 0
    ), sums as (
        select legal_entity_id, sum(jobs) as jobs from pending_counts group by 1
    ), recent as (
        select (select max(finished_at - started_at) from job_attempts where job_id = j.id) as took
        from jobs j where finished_at > now() - interval '1 minute' order by finished_at desc limit 32
    )
    select (select coalesce(jsonb_object_agg(legal_entity_id, jobs), '{}') from sums where jobs > 0) as pending,
           (select coalesce(sum(concurrency), 0) from live_workers) as slots,
           (select extract(epoch from avg(took))::float8 from recent) as run_seconds,
           set_config('synchronous_commit', 'off', true)";

pub async fn read(db: &Pool) -> Result<Load> {
    Ok(sqlx::query_as(LOAD).fetch_one(db).await?)
}
