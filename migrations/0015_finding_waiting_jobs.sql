-- Copies of the job's own, so that a search need not read each waiting job's row.
-- The request id is null for a job that format version 1 queued, and a search then does read the row.
alter table pending_jobs
    add column request_id text,
    add column record_id uuid;
