-- Apart from the change of the tables, which locks them.
update jobs j set retried_at = retries.at
from (
    select touched.job_id, max(entry.at) as at from audit_log entry join audit_jobs touched on touched.entry_id = entry.id
    where entry.action in ('retry', 'bulk_retry') group by touched.job_id
) retries
where j.id = retries.job_id;

update pending_jobs p set forced_past = '{}' from jobs j where j.id = p.job_id and j.retried_at is not null;
