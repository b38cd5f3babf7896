-- No process of an earlier release runs any more, so what they left is converted once.
drop function name_the_patient, keep_appended_items, name_amended_patient cascade;

update pending_jobs p set (patient_id, request_id, record_id) = (select patient_id, request_id, record_id from jobs where id = p.job_id)
where request_id is null or patient_id is null;
alter table pending_jobs alter column patient_id set not null, alter column request_id set not null;

update amendments a set patient = (select patient from records where kind = a.kind and id = a.id) where patient is null;
alter table amendments alter column patient set not null;

-- An activity's remaining quantity is worked out from its requests. A request that a job has ended says what it held,
-- which format version 1 did not record.
update amendments a set data = data - 'reserved' || coalesce((
    select jsonb_strip_nulls(jsonb_build_object('given_back', coalesce(-(a.data ->> 'reserved')::bigint, case
        when lower(translate(regexp_replace(r.data ->> 'status', '[[:space:]_-]', '', 'g'), 'АаСсЕеІіМмОоРрТт', 'aacceeiimmoopptt'))
            in ('active', 'completed') and jsonb_typeof(r.data #> '{quantity,value}') = 'number'
            and a.data #>> '{fields,status}' in ('revoked', 'entered_in_error')
        then least(ceil((r.data #> '{quantity,value}')::numeric), 1e18)::bigint end)))
    from records r where r.kind = 'device_request' and r.kind = a.kind and r.id = a.id), '{}')
where kind in ('activity', 'device_request');

-- A job's result does not tell which forbidden groups its approval carries.
update jobs set result = result #- '{response_data,forbidden_groups}'
where kind like 'approval.%' and result -> 'response_data' ? 'forbidden_groups';

update outbox set troubled_since = created_at where state = 'pending' and error is not null and troubled_since is null;
update outbox set state = 'discarded', finished_at = now() where state = 'pending' and channel = 'sms' and body is null;

-- With these changes, a worker of an earlier release cannot record its heartbeat, and so does not start.
delete from workers;
drop view live_workers;
alter table workers drop column kinds, alter column channels set not null, alter column reaches_redis set not null;
create view live_workers as select * from workers where seen_at > now() - interval '8 seconds';

alter table records rename column card to summary;
alter table records rename column card_stamp to summary_stamp;
create or replace function note_replaced_record() returns trigger language plpgsql as $$
begin
    new.replaced_at := now();
    if new.patient <> old.patient then
        new.summary := null;
        update amendments set patient = new.patient where kind = new.kind and id = new.id;
    end if;
    return new;
end $$;
