-- Who has read a patient's records. Each month (UTC) is a partition, so that old entries go without a delete.
create table access_trail (
    id bigint generated always as identity,
    at timestamptz not null default now(),
    -- A keyed hash of the patient.
    trail uuid not null,
    -- Sealed JSON.
    entry bytea not null
) partition by range (at);
create index access_trail_by_patient on access_trail (trail, id);

-- Partitions inherit only the first.
create trigger append_only before update or delete on access_trail for each row execute function refuse_change();
create trigger kept before truncate on access_trail execute function refuse_change();

-- Attaching a table, unlike creating a partition, does not wait for a backup that is under way.
create function add_access_month(moment timestamptz) returns void language plpgsql set timezone = 'UTC' as $$
declare
    month timestamptz := date_trunc('month', moment);
    name text := 'access_trail_' || to_char(month, 'YYYY_MM');
begin
    lock table only access_trail in share update exclusive mode;
    if not exists (select from pg_inherits join pg_class on oid = inhrelid where inhparent = 'access_trail'::regclass and relname = name) then
        execute format('create table %I (like access_trail)', name);
        execute format('create trigger kept before truncate on %I execute function refuse_change()', name);
        execute format('alter table access_trail attach partition %I for values from (%L) to (%L)', name, month, month + '1 month');
    end if;
end $$;

-- Reads wait while this waits for its lock, so it gives up soon, and is called again later.
create function drop_access_months(cutoff timestamptz) returns void language plpgsql set timezone = 'UTC' set lock_timeout = '50ms' as $$
declare
    old regclass;
begin
    for old in select oid from pg_inherits join pg_class on oid = inhrelid
        where inhparent = 'access_trail'::regclass and relname ~ '^access_trail_\d{4}_\d{2}$'
          and relname < 'access_trail_' || to_char(cutoff, 'YYYY_MM')
    loop
        execute format('drop table %s', old);
    end loop;
exception when lock_not_available then
end $$;
