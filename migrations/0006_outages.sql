-- Processes of format version 1 know nothing of all this.
alter table pending_jobs
    -- When it was accepted, or retried by an admin.
    add column queued_at timestamptz not null default now(),
    -- The start of a run of attempts that outages have ended. The pause between them grows with its age.
    add column troubled_since timestamptz;

alter table outbox
    -- How often the gateway has surely not sent it. TurboSMS needs a new id after each.
    add column refusals integer not null default 0,
    -- Of a text that is too long for the gateway.
    add column parts_sent integer not null default 0;

-- A receiver has asked all workers to send nothing until then.
create table channel_pauses (
    channel text primary key,
    until timestamptz not null
);

-- One row, which the readiness check writes.
create table readiness (
    singleton boolean primary key default true check (singleton),
    checked_at timestamptz
);
insert into readiness default values;
