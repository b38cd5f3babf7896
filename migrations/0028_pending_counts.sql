-- The sum of a legal entity's rows is the number of its pending jobs. Each statement adds a row of its own, so none waits for
-- another, and the API merges them every second.
create table pending_counts (
    id bigint generated always as identity primary key,
    legal_entity_id uuid not null,
    jobs bigint not null
) with (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000);
insert into pending_counts (legal_entity_id, jobs) select legal_entity_id, count(*) from pending_jobs group by 1;

create function count_pending_jobs() returns trigger language plpgsql as $$
begin
    insert into pending_counts (legal_entity_id, jobs)
    select legal_entity_id, case tg_op when 'INSERT' then count(*) else -count(*) end from changed group by 1;
    return null;
end $$;
create trigger count_added after insert on pending_jobs referencing new table as changed execute function count_pending_jobs();
create trigger count_removed after delete on pending_jobs referencing old table as changed execute function count_pending_jobs();

drop index pending_jobs_waiting;
