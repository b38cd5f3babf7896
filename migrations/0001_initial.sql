-- One row. Its id names this installation's keys in Redis.
create table installation (
    singleton boolean primary key default true check (singleton),
    id uuid not null default gen_random_uuid(),
    key_check bytea,
    -- Raised by every import of reference data, which processes keep in memory.
    catalog_version bigint not null default 0
);
insert into installation default values;

-- Entries that other services own. Only the import writes here.
create table registry (
    kind text not null,
    key text not null,
    -- The party of an employee; the person of a method, relationship or declaration.
    parent text,
    position bigint generated always as identity,
    data jsonb not null,
    primary key (kind, key)
);
create index registry_by_parent on registry (parent) where parent is not null;
create index registry_med_admins on registry ((data->>'legal_entity_id'))
    where kind = 'employee' and upper(data->>'employee_type') = 'MED_ADMIN';

-- Clinical records as they were imported or created. `patient` is a keyed hash.
create table records (
    kind text not null,
    id uuid not null,
    patient bytea not null,
    -- An encounter's episode, an activity's care plan, any other record's encounter.
    parent_id uuid,
    -- An observation's diagnostic report.
    report_id uuid,
    inserted_by uuid,
    requisition text,
    created_here boolean not null default false,
    sealed_code bytea,
    data jsonb not null,
    primary key (kind, id)
);
create index records_by_patient on records (patient, kind, parent_id);
-- Numbers given out here are unique; imported ones are taken as they come.
create unique index records_by_requisition
    on records (requisition, (case when created_here then '' else id::text end))
    where requisition is not null;

-- What jobs did to a record, kept apart from it so that no import can undo it.
create table amendments (
    kind text not null,
    id uuid not null,
    data jsonb not null,
    primary key (kind, id)
);

create table approvals (
    id uuid primary key,
    patient bytea not null,
    data jsonb not null,
    -- The import may replace these two, but not the two after them.
    is_verified boolean not null,
    expires_at timestamptz not null,
    verified_at timestamptz,
    ended_at timestamptz,
    inserted_at timestamptz not null default now(),
    -- The rest is null for an imported approval.
    creator_user_id uuid,
    creator_legal_entity_id uuid,
    confirmation jsonb,
    code_hash bytea,
    code_expires_at timestamptz,
    code_tries integer not null default 0,
    resends integer not null default 0
);
create index approvals_by_patient on approvals (patient);
create index approvals_unverified on approvals (inserted_at) where not is_verified and verified_at is null;

create table codes_sent (
    patient bytea not null,
    sent_at timestamptz not null default now()
);
create index codes_sent_by_patient on codes_sent (patient, sent_at);

create table jobs (
    id uuid primary key,
    kind text not null,
    -- A running job is pending here and has a worker in pending_jobs.
    state text not null default 'pending' check (state in ('pending', 'processed', 'refused', 'faulted')),
    legal_entity_id uuid not null,
    user_id uuid not null,
    patient_id uuid not null,
    record_id uuid,
    request_id text not null,
    trace_parent text,
    accepted_at timestamptz not null,
    eta timestamptz not null,
    finished_at timestamptz,
    status_code smallint,
    -- One of `links`, `response_data` or `error`, as the MIS sees it.
    result jsonb,
    -- The refusal's or fault's message, by which admins group failures.
    cause text,
    payload bytea not null
);
-- Signatures do not compress.
alter table jobs alter column payload set storage external;
create index jobs_by_finish on jobs (finished_at) where finished_at is not null;

-- Unfinished jobs only, so that scheduling costs the same however many jobs are stored.
create table pending_jobs (
    job_id uuid primary key,
    kind text not null,
    legal_entity_id uuid not null,
    -- Set while the same request from the same user must get this job.
    fingerprint bytea,
    due_at timestamptz not null default now(),
    -- Attempts that count towards JOB_MAX_ATTEMPTS.
    attempts integer not null default 0,
    crashes integer not null default 0,
    worker_id uuid,
    started_at timestamptz
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);
create unique index pending_jobs_by_fingerprint on pending_jobs (fingerprint) where fingerprint is not null;
create index pending_jobs_waiting on pending_jobs (legal_entity_id, kind, due_at) where worker_id is null;
create index pending_jobs_running on pending_jobs (started_at) where worker_id is not null;

create table job_attempts (
    job_id uuid not null,
    started_at timestamptz not null,
    finished_at timestamptz not null default clock_timestamp(),
    worker_id uuid not null,
    outcome text not null check (outcome in ('processed', 'refused', 'fault', 'crashed', 'given_back')),
    error text,
    primary key (job_id, started_at)
);

create table idempotency_keys (
    legal_entity_id uuid not null,
    key text not null,
    fingerprint bytea not null,
    job_id uuid not null references jobs on delete cascade,
    primary key (legal_entity_id, key)
);
create index idempotency_keys_by_job on idempotency_keys (job_id);

create table workers (
    id uuid primary key,
    name text not null,
    concurrency integer not null,
    -- The jobs it held at its last heartbeat.
    jobs uuid[] not null,
    started_at timestamptz not null default now(),
    seen_at timestamptz not null default now()
);

create table paused_kinds (kind text primary key);

-- One row. A concurrency here overrides WORKER_CONCURRENCY on every worker.
create table worker_control (
    singleton boolean primary key default true check (singleton),
    concurrency integer
);
insert into worker_control default values;

create table outbox (
    id uuid primary key,
    position bigint generated always as identity,
    channel text not null check (channel in ('sms', 'event', 'media')),
    state text not null default 'pending' check (state in ('pending', 'delivered', 'failed', 'expired')),
    job_id uuid,
    entity_id uuid not null,
    -- JSON. An SMS is encrypted, and erased once sent.
    body bytea,
    attempts integer not null default 0,
    created_at timestamptz not null default now(),
    due_at timestamptz not null default now(),
    -- A message that is worthless after this moment is not sent.
    expires_at timestamptz,
    finished_at timestamptz,
    error text
) with (autovacuum_vacuum_scale_factor = 0.02);
create index outbox_due on outbox (channel, due_at) where state = 'pending';
create index outbox_event_order on outbox (entity_id, position) where channel = 'event' and state <> 'delivered';
create index outbox_by_job on outbox (job_id);

-- What SMS_GATEWAY=inbox shows in place of sending.
create table inbox (
    id uuid primary key,
    channel text not null,
    job_id uuid,
    body jsonb not null,
    received_at timestamptz not null default clock_timestamp()
);
