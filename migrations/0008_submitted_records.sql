-- The fields that came beside `signed_data`. They stay out of `payload`, which every release sends to media storage.
alter table jobs add column unsigned jsonb;

-- A worker of format version 1 that amends a record writes back only the keys that it knows.
create function keep_appended_items() returns trigger language plpgsql as $$
begin
    new.data := new.data || jsonb_build_object('appended', old.data->'appended');
    return new;
end $$;

create trigger appended before update of data on amendments
    for each row when (old.data ? 'appended' and not new.data ? 'appended') execute function keep_appended_items();
