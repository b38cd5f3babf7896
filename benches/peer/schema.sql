create table jobs (
    id uuid primary key,
    state text not null default 'pending',
    payload text not null,
    result jsonb,
    accepted_at timestamptz not null default now(),
    finished_at timestamptz
);
alter table jobs alter column payload set storage external;
create index jobs_pending on jobs (accepted_at) where state = 'pending';

create table records (id uuid primary key, data jsonb not null);
create table outbox (id bigint generated always as identity primary key, job_id uuid not null, body jsonb not null);
