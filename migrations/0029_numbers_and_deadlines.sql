-- The patient, as in jobs, for a record that is found by its number or its id alone. `medevents migrate` fills it in for the
-- kinds that can be, since that needs the keys.
alter table records add column pseudonym uuid;

-- A composition's title counts as its number. Numbers are kept in upper case and in Latin letters.
drop index records_by_requisition;
update records r set requisition = spelled.number from (
    select kind, id, upper(translate(data ->> case kind when 'composition' then 'title' else 'requisition' end,
        'АВСЕНІКМОРТХавсенікмортх ', 'ABCEHIKMOPTXABCEHIKMOPTX')) as number
    from records where not created_here and kind in ('care_plan', 'device_request', 'service_request', 'composition')
) spelled
where (r.kind, r.id) = (spelled.kind, spelled.id) and octet_length(spelled.number) between 1 and 100
    and r.requisition is distinct from spelled.number;

-- Searches by number that found nothing, in the hour that began at `since`.
create table missed_numbers (
    user_id uuid primary key,
    since timestamptz not null,
    misses integer not null
);

-- When a record's time runs out, for as long as it still can.
create table deadlines (
    kind text not null,
    id uuid not null,
    due_at timestamptz not null,
    primary key (kind, id)
);
create index deadlines_by_time on deadlines (due_at);
