-- The last twelve digits of an id, which the console shows.
create index jobs_by_short_id on jobs (substring(uuid_send(id) from 11)) where finished_at is not null;

-- Failures are counted, grouped and searched from this index alone. The three texts must stay under 2,500 bytes together.
create index jobs_unsuccessful on jobs (state, id) include (kind, status_code, cause, path, reason, finished_at)
    where state in ('refused', 'faulted', 'discarded');
