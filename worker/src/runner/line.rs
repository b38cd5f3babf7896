//! A patient's jobs stand in a line, in the order of their acceptance, and run one at a time.

/// SQL for the job that has the turn in the line of `p.patient_id`: the running one, or else the earliest ready one.
/// `$1` is the kinds that this worker knows.
///
/// A job is not ready while it is paused, waits out a fault, or is of a kind that no live worker knows. Nor is it ready
/// while its legal entity has an earlier job in the line that writes an episode or submits a package. A MIS sends
/// requests that build on such a job without waiting for it, and they would be refused for good if they ran first.
///
/// `= true` and `::text` make the planner look for that earlier job in the index by patient, not the one by legal
/// entity.
macro_rules! first_in_line {
    () => {
        "(select job_id, kind, worker_id is null and coalesce(resting_until <= now(), true) as may_start
          from pending_jobs line
          where patient_id = p.patient_id and (worker_id is not null or (
              due_at <= now() and kind not in (select kind from paused_kinds)
              and (kind = any($1) or kind in (select unnest(kinds) from workers join live_workers using (id)))
              and not exists (
                  select from pending_jobs earlier
                  where earlier.patient_id = line.patient_id and (earlier.worker_id is null) = true
                    and (earlier.position, earlier.job_id) < (line.position, line.job_id)
                    and earlier.legal_entity_id::text = line.legal_entity_id::text
                    and (earlier.kind like 'episode.%' or earlier.kind = 'encounter_package.submit') offset 0)))
          order by worker_id is null, position, job_id limit 1)"
    };
}
pub(crate) use first_in_line;
