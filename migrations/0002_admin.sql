create table admins (
    name text primary key,
    role text not null check (role in ('viewer', 'retrier', 'operator')),
    token_hash text not null unique,
    created_at timestamptz not null default now()
);

create table admin_sessions (
    token_hash text primary key,
    admin text not null references admins on delete cascade,
    expires_at timestamptz not null
);

-- Outlives the admins and the jobs that it names.
create table audit_log (
    id bigint generated always as identity primary key,
    at timestamptz not null default now(),
    actor text not null,
    action text not null,
    summary text not null,
    reason text,
    -- Set when the entry is about one job.
    job_id uuid,
    details jsonb not null
);

-- Every job that an entry touched.
create table audit_jobs (
    job_id uuid not null,
    entry_id bigint not null,
    primary key (job_id, entry_id)
);

create function refuse_change() returns trigger language plpgsql as
    $$ begin raise exception '% is append-only', tg_table_name; end $$;
create trigger append_only before update or delete or truncate on audit_log execute function refuse_change();
create trigger append_only before update or delete or truncate on audit_jobs execute function refuse_change();

-- Jobs that ended in each minute, so that charts cost the same however many are stored.
create table job_history (
    minute timestamptz not null,
    kind text not null,
    processed integer not null,
    refused integer not null,
    faulted integer not null,
    -- From acceptance to the end, summed.
    seconds float8 not null,
    primary key (minute, kind)
);

-- One row.
create table job_history_mark (
    singleton boolean primary key default true check (singleton),
    counted_until timestamptz not null default 'epoch'
);
insert into job_history_mark default values;

create view live_workers as select * from workers where seen_at > now() - interval '8 seconds';

-- Accepting a job writes to the first of these only. Unfinished jobs are otherwise found through pending_jobs.
create index jobs_by_patient on jobs (patient_id, id);
create index jobs_by_record on jobs (record_id) where finished_at is not null and record_id is not null;
create index jobs_by_request on jobs (request_id) where finished_at is not null;
create index jobs_by_origin on jobs (kind, legal_entity_id) where finished_at is not null;
-- Failures are counted and grouped from this index alone. A cause must stay under 2,500 bytes to fit in it.
create index jobs_failed on jobs (state, id) include (kind, status_code, cause, finished_at)
    where state in ('refused', 'faulted');

create index outbox_failed on outbox (channel, id) where state = 'failed';
create index inbox_by_time on inbox (received_at);
