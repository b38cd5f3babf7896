//! A patient's jobs stand in a line, in the order of their acceptance, and run one at a time. `ready_jobs` holds the
//! one of each line that could start now.
//!
//! Whoever changes a line adds its patient to `changed_lines` in the same transaction, and [`update`] does the rest. So
//! accepting and ending a job never wait for each other, and no change is missed.

use std::sync::LazyLock;

use anyhow::Result;
use sqlx::{AssertSqlSafe, Executor, PgConnection, Row};

use crate::db::Pool;

const LINES_AT_ONCE: i64 = 500;

/// One update runs at a time, or an older one could overwrite a newer.
const LOCK: &str = "select pg_advisory_xact_lock(3, 0)";

/// The job that has the turn in the line of `line.patient_id`: the running one, or else the earliest that is not passed.
///
/// A job is passed while it is paused or not yet due, and while an earlier job of its legal entity holds it back. Not
/// `now()`, which is older than a job that was accepted while we waited for the lock.
const FIRST: &str = "
    select *, worker_id is null and coalesce(resting_until <= clock_timestamp(), true) as may_start from pending_jobs p
    where patient_id = line.patient_id and (worker_id is not null or (
        due_at <= clock_timestamp() and kind not in (select kind from paused_kinds) and not exists (
            select from pending_jobs earlier
            where holds_back and earlier.patient_id = p.patient_id and earlier.legal_entity_id = p.legal_entity_id
              and (earlier.position, earlier.job_id) < (p.position, p.job_id) offset 0)))
    order by worker_id is null, position, job_id limit 1";

const IS_AWAITED: &str = "first.legal_entity_id <> any(array(
    select legal_entity_id from pending_jobs where patient_id = line.patient_id order by worker_id is null, position, job_id limit 100))";

/// When a line that has nothing to start must be looked at again.
const NEXT_DUE: &str = "
    select min(greatest(due_at, resting_until)) as due from pending_jobs
    where patient_id = next.patient_id and greatest(due_at, resting_until) > now() and not next.is_ready and not next.is_running";

/// The latest changes go first, so that those which piled up while no worker ran delay no others. A row that stays as it
/// is is not locked, because a claim would skip it.
static UPDATE: LazyLock<String> = LazyLock::new(|| {
    format!(
        "with changed as (
             delete from changed_lines where ctid = any(array(
                 select ctid from changed_lines where due_at <= now() order by due_at desc limit {LINES_AT_ONCE}))
             returning patient_id
         ), next as materialized (
             select line.patient_id, first.job_id, first.legal_entity_id, first.due_at, first.runs_alone, {IS_AWAITED} as is_awaited,
                 first.may_start is true as is_ready, first.worker_id is not null as is_running
             from (select distinct patient_id from changed) line left join lateral ({FIRST}) first on true
         ), stopped as (
             delete from ready_jobs where patient_id = any(array(select patient_id from next where not is_ready))
         ), later as (
             insert into changed_lines select patient_id, due from next, lateral ({NEXT_DUE}) soonest
             where due is not null
         ), ready as (
             insert into ready_jobs as r select patient_id, job_id, legal_entity_id, due_at, runs_alone, is_awaited from next
             where is_ready and (
                 select (job_id, runs_alone, is_awaited) = (next.job_id, next.runs_alone, next.is_awaited)
                 from ready_jobs where patient_id = next.patient_id) is not true
             order by patient_id
             on conflict (patient_id) do update set job_id = excluded.job_id, legal_entity_id = excluded.legal_entity_id,
                 due_at = excluded.due_at, runs_alone = excluded.runs_alone, is_awaited = excluded.is_awaited, offered_at = default,
                 ready_at = case when r.job_id = excluded.job_id then r.ready_at else now() end
         )
         select count(*) from changed"
    )
});

/// The lock and the work go in one message, so a process that freezes cannot keep the lock. The driver prepares no
/// statement of such a message, and planning this one costs more than running it.
static LOCK_AND_UPDATE: LazyLock<String> = LazyLock::new(|| {
    format!(
        "{LOCK}, set_config('enable_seqscan', 'off', true);
         do $$ begin if not exists (select from pg_prepared_statements where name = 'update_lines') then
             execute $sql$ prepare update_lines as {} $sql$;
         end if; end $$;
         execute update_lines",
        *UPDATE
    )
});

/// Brings `ready_jobs` up to date with some of the changed lines. Returns whether more are left.
pub async fn update(db: &Pool) -> Result<bool> {
    let rows = db.run(async |db| db.fetch_all(LOCK_AND_UPDATE.as_str()).await).await?;
    Ok(rows.last().map(|row| row.try_get(0)).transpose()? == Some(LINES_AT_ONCE))
}

/// `db` must be in a transaction. The lock keeps [`update`] from judging a job that is accepted meanwhile by the old state.
pub(super) async fn set_paused(db: &mut PgConnection, kind: &str, is_paused: bool) -> Result<()> {
    db.execute(LOCK).await?;
    let change = match is_paused {
        true => "insert into paused_kinds values ($1) on conflict do nothing",
        false => "delete from paused_kinds where kind = $1",
    };
    let statement = format!(
        "with changed as ({change}), stopped as (
             delete from ready_jobs where job_id in (select job_id from pending_jobs where kind = $1)
         )
         insert into changed_lines select distinct patient_id from pending_jobs where kind = $1"
    );
    sqlx::query(AssertSqlSafe(statement)).bind(kind).persistent(false).execute(db).await?;
    Ok(())
}
