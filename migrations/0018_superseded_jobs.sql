alter table jobs
    -- When an admin last retried it.
    add column retried_at timestamptz,
    -- A job that superseded this one, and has been deleted for its age.
    add column deleted_successor uuid;

-- Set for a job that an admin has retried: the superseding jobs in spite of which it is to run.
alter table pending_jobs add column forced_past uuid[];
