-- Only widened, so no stored row needs to be read.
alter table jobs
    drop constraint jobs_state_check,
    add constraint jobs_state_check check (state in ('pending', 'processed', 'refused', 'faulted', 'discarded')) not valid,
    -- What tells apart refusals with the same cause: where in the request, with `[*]` for each index, and why.
    add column path text,
    add column reason text;

alter table outbox
    drop constraint outbox_state_check,
    add constraint outbox_state_check check (state in ('pending', 'delivered', 'failed', 'expired', 'discarded')) not valid,
    -- When an attempt first failed.
    add column troubled_since timestamptz,
    -- An admin has asked for it again, so an SMS may go to a number that has been corrected since.
    add column is_retried boolean not null default false;

-- Both are null for a worker of format version 1.
alter table workers
    -- Those that it has an address for.
    add column channels text[],
    add column reaches_redis boolean;

-- When an API process last had no answer from the token lookup.
alter table readiness add column lookup_failed_at timestamptz;
