//! A patient's jobs stand in a line, in the order of their acceptance, and run one at a time.

/// SQL for the job that has the turn in the line of `p.patient_id`: the running one, or else the earliest ready one.
/// A job is not ready while it is paused, waits out a fault, or is of a kind that no live worker knows.
/// `$1` is the kinds that this worker knows.
macro_rules! first_in_line {
    () => {
        "(select job_id, kind, worker_id is null and coalesce(resting_until <= now(), true) as may_start
          from pending_jobs line
          where patient_id = p.patient_id and (worker_id is not null or (
              due_at <= now() and kind not in (select kind from paused_kinds)
              and (kind = any($1) or kind in (select unnest(kinds) from workers join live_workers using (id)))))
          order by worker_id is null, position, job_id limit 1)"
    };
}
pub(crate) use first_in_line;
