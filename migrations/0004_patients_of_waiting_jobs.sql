-- Apart from the change of the table, so that a long backlog is filled in while new jobs are accepted.
update pending_jobs p set patient_id = (select patient_id from jobs where id = p.job_id) where patient_id is null;
