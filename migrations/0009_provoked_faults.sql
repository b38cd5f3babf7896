-- Set only by the API of a sandbox. An admin's retry makes a new row, without it.
alter table pending_jobs add column must_fault boolean not null default false;
