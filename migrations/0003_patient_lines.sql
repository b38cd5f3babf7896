-- A patient's jobs stand in a line and run one at a time. Processes of format version 1 know nothing of these columns.
alter table pending_jobs
    add column patient_id uuid,
    -- The order of acceptance. At 0 a job is ahead of all new ones, and job ids, which begin with their time, decide.
    add column position bigint not null default 0,
    -- Until then the job is not started, yet it keeps its place in the line.
    add column resting_until timestamptz,
    -- Equals started_at while the claim owns the patient. A version 1 worker never makes the two equal.
    add column owned_since timestamptz;
create sequence pending_jobs_position owned by pending_jobs.position;
alter table pending_jobs alter column position set default nextval('pending_jobs_position');

-- A running job comes first.
create index pending_jobs_by_patient on pending_jobs (patient_id, (worker_id is null), position, job_id)
    where patient_id is not null;
create unique index pending_jobs_one_per_patient on pending_jobs (patient_id) where owned_since = started_at;

-- After the statement, because version 1 inserts the job's own row later in the same one.
create function name_the_patient() returns trigger language plpgsql set enable_seqscan = off as $$
begin
    update pending_jobs set patient_id = (select patient_id from jobs where id = new.job_id) where job_id = new.job_id;
    return null;
end $$;
create trigger name_the_patient after insert on pending_jobs
    for each row when (new.patient_id is null) execute function name_the_patient();

-- The kinds of job that the worker can run. Null for a version 1 worker.
alter table workers add column kinds text[];
