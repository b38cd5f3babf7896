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

/// The job that has the turn in the line of `line.patient`: the earliest that is not passed. If there is none, the row
/// says only when one comes due.
///
/// A job is passed while it is paused or not yet due, and while an earlier job of its legal entity holds it back. Whatever
/// passes a legal entity's first job of a kind passes its later ones too, so only those `heads` are read, however long the line is.
///
/// Not `now()`, which is older than a job that was accepted while we waited for the lock.
fn first_in_line() -> String {
    let head = |after| {
        format!(
            "select * from pending_jobs where patient = line.patient and not is_postponed {after}
             order by legal_entity_id, kind, position, job_id limit 1"
        )
    };
    format!(
        "with recursive heads as (
             ({}) union all select next.* from heads last, lateral ({}) next
         ), first as (
             select *, coalesce(resting_until <= clock_timestamp(), true) as is_ready from heads head
             where due_at <= clock_timestamp() and kind not in (select kind from paused_kinds) and not exists (
                 select from heads where holds_back and legal_entity_id = head.legal_entity_id
                   and (position, job_id) < (head.position, head.job_id))
             order by position, job_id limit 1
         )
         select job_id, legal_entity_id, due_at, runs_alone, is_ready, next_due,
             legal_entity_id <> any(legal_entities) as is_awaited
         from (select array_agg(legal_entity_id) as legal_entities,
                   min(greatest(due_at, resting_until)) filter (where greatest(due_at, resting_until) > now()) as next_due
               from heads) whole
         left join first on true",
        head(""),
        head("and (legal_entity_id, kind) > (last.legal_entity_id, last.kind)")
    )
}

/// The latest changes go first, so that those which piled up while no worker ran delay no others. A row that stays as it
/// is is not locked, because a claim would skip it.
///
/// A postponed job is out of its line, so that nothing steps over it. Those that have come due are put back, for the next update.
static PREPARE: LazyLock<String> = LazyLock::new(|| {
    format!(
        "prepare update_lines as with due as (
             update pending_jobs set is_postponed = false where job_id = any(array(
                 select job_id from pending_jobs where is_postponed and due_at <= now() order by due_at limit 5000 for update skip locked))
             returning patient
         ), put_back as (
             insert into changed_lines select distinct patient from due
         ), changed as (
             delete from changed_lines where ctid = any(array(
                 select ctid from changed_lines where due_at <= now() order by due_at desc limit {LINES_AT_ONCE}))
             returning patient
         ), next as materialized (
             select * from (select distinct patient from changed) line left join lateral (
                 select * from ({}) first
                 where (select job_id from pending_jobs where patient = line.patient and worker_id is not null) is null
                 offset 0) first on true
         ), stopped as (
             delete from ready_jobs where patient = any(array(select patient from next where is_ready is not true))
         ), later as (
             insert into changed_lines select patient, next_due from next where is_ready is not true and next_due is not null
         ), ready as (
             insert into ready_jobs as r select patient, job_id, legal_entity_id, due_at, runs_alone, is_awaited from next
             where is_ready and (
                 select (job_id, runs_alone, is_awaited) = (next.job_id, next.runs_alone, next.is_awaited)
                 from ready_jobs where patient = next.patient) is not true
             order by patient
             on conflict (patient) do update set job_id = excluded.job_id, legal_entity_id = excluded.legal_entity_id,
                 due_at = excluded.due_at, runs_alone = excluded.runs_alone, is_awaited = excluded.is_awaited, offered_at = default,
                 ready_at = case when r.job_id = excluded.job_id then r.ready_at else now() end
         )
         select count(*) = {LINES_AT_ONCE} or exists (select from due) from changed",
        first_in_line()
    )
});

/// Brings `ready_jobs` up to date with some of the changed lines. Returns whether more are left.
pub async fn update(db: &Pool) -> Result<bool> {
    // One message, so that a process that freezes cannot keep the lock. The driver prepares no statement of such a message,
    // and planning this one costs more than running it.
    let message = format!("{LOCK}, set_config('enable_seqscan', 'off', true); execute update_lines");
    let rows = db.run_prepared(Some(&PREPARE), async |db| db.fetch_all(AssertSqlSafe(message)).await).await?;
    Ok(rows.last().map(|row| row.try_get(0)).transpose()? == Some(true))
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
         insert into changed_lines select distinct patient from pending_jobs where kind = $1"
    );
    sqlx::query(AssertSqlSafe(statement)).bind(kind).persistent(false).execute(db).await?;
    Ok(())
}
