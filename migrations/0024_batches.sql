-- No process runs during a migration, so no claim is alive.
update pending_jobs set worker_id = null, started_at = null where worker_id is not null;

alter table pending_jobs
    drop column owned_since,
    -- Later jobs of its legal entity never pass it. With no default, so that an earlier release can accept no job.
    add column holds_back boolean not null default false,
    -- Since when it has waited for an import or a revocation source.
    add column waiting_since timestamptz,
    -- It runs as a batch of one.
    add column runs_alone boolean not null default false,
    -- It has left its line until due_at.
    add column is_postponed boolean not null default false;
alter table pending_jobs alter column holds_back drop default;
update pending_jobs set holds_back = true where kind like 'episode.%' or kind = 'encounter_package.submit';
update pending_jobs set is_postponed = true where due_at > now() and not holds_back;
update pending_jobs set runs_alone = true where crashes > 0;

drop index pending_jobs_waiting, pending_jobs_running, pending_jobs_by_patient;
create index pending_jobs_waiting on pending_jobs (legal_entity_id) where worker_id is null;
create unique index pending_jobs_one_per_patient on pending_jobs (patient_id) where worker_id is not null;
create index pending_jobs_in_lines on pending_jobs (patient_id, legal_entity_id, kind, position, job_id) where not is_postponed;
create index pending_jobs_postponed on pending_jobs (due_at) where is_postponed;

-- For each patient, the job that could start now.
create table ready_jobs (
    patient_id uuid primary key,
    job_id uuid not null,
    legal_entity_id uuid not null,
    due_at timestamptz not null,
    runs_alone boolean not null default false,
    -- Another legal entity's job waits behind it.
    is_awaited boolean not null default false,
    ready_at timestamptz not null default now(),
    -- When it was last put in a batch.
    offered_at timestamptz not null default '-infinity'
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, fillfactor = 70);
create index ready_jobs_in_turns on ready_jobs (runs_alone, legal_entity_id, is_awaited desc, due_at);

-- The patients whose row of ready_jobs must be worked out again, and when.
create table changed_lines (
    patient_id uuid not null,
    due_at timestamptz not null default now()
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);
create index changed_lines_by_time on changed_lines (due_at);
insert into changed_lines select distinct patient_id from pending_jobs;

-- A key costs each accepted job two index entries, and no check. It is deleted with its job.
alter table idempotency_keys
    drop constraint idempotency_keys_job_id_fkey,
    drop constraint idempotency_keys_pkey,
    add primary key (key, legal_entity_id);
drop index idempotency_keys_by_key;

-- The unsent codes of an approval.
create index outbox_codes on outbox (entity_id) where expires_at is not null and body is not null;
