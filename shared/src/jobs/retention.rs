//! Deletes what has outlived its use, in batches small enough to hold nobody up.

use std::{sync::LazyLock, time::Duration};

use anyhow::Result;
use chrono::TimeDelta;
use medevents_medical::base::time::Timestamp;
use tokio::time::sleep;

use crate::{
    db::Pool,
    jobs::superseding::SUPERSEDES,
    settings::Settings,
    store::{expiry, trail},
};

const BATCH: u64 = 500;

/// Keeps a job until media storage has its signed content, because until then the job's payload is the only copy.
///
/// A failed job may outlive one that supersedes it, so it is told of that one here.
static JOBS: LazyLock<String> = LazyLock::new(|| {
    format!(
        "with old as (
             select id, kind, state, patient, legal_entity_id, record_id, retried_at from jobs j
             where finished_at < $1 and state in ('processed', 'refused', 'discarded')
               and not exists (select from outbox where job_id = j.id and channel = 'media' and state <> 'delivered' offset 0)
             order by finished_at limit $2 for update skip locked
         ), superseded as (
             update jobs set deleted_successor = found.successor from (
                 select j.id, other.id as successor from old other, lateral (
                     select id from jobs j
                     where {} and j.state || '' in ('pending', 'refused', 'faulted') and j.deleted_successor is null offset 0
                 ) j where j.id not in (select id from old)
             ) found where jobs.id = found.id
         ), attempts as (delete from job_attempts where job_id = any(array(select id from old))
         ), keys as (delete from idempotency_keys where job_id = any(array(select id from old)))
         delete from jobs where id = any(array(select id from old))",
        *SUPERSEDES
    )
});

/// Message ids begin with their time, so the old messages are at the start of the primary key. A discarded media
/// message is not deleted, so that its job, which holds the signed content, is kept too.
const MESSAGES: &str = "
    delete from outbox where id = any(array(
        select id from outbox
        where id < rpad(lpad(to_hex((extract(epoch from $1::timestamptz) * 1000)::bigint), 12, '0'), 32, '0')::uuid
          and (state in ('delivered', 'expired') or state = 'discarded' and channel <> 'media') and created_at < $1
        order by id limit $2 for update skip locked))";

const INBOX: &str = "delete from inbox where id = any(array(select id from inbox where received_at < $1 limit $2 for update skip locked))";

pub async fn delete_expired(db: &Pool, settings: &Settings) -> Result<()> {
    // By the database's clock, which also stamped the rows: this worker's may be days ahead.
    let now: Timestamp = sqlx::query_scalar("select now()").fetch_one(db).await?;
    let job_cutoff = (now - TimeDelta::days(settings.worker.job_ttl_days.into())).max(Timestamp::UNIX_EPOCH);
    for statement in [JOBS.as_str(), MESSAGES, INBOX] {
        delete_all(db, statement, job_cutoff).await?;
    }
    delete_all(db, expiry::UNVERIFIED_APPROVALS, now - settings.rules.approvals.unverified_ttl).await?;
    trail::drop_before(db, now - TimeDelta::days(settings.worker.access_trail_ttl_days.into())).await?;
    delete_all(db, expiry::CODES_SENT, now - TimeDelta::hours(1)).await
}

async fn delete_all(db: &Pool, statement: &'static str, cutoff: Timestamp) -> Result<()> {
    while sqlx::query(statement).bind(cutoff).bind(BATCH as i64).execute(db).await?.rows_affected() == BATCH {
        sleep(Duration::from_millis(20)).await;
    }
    Ok(())
}
