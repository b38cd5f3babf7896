-- Fills a sandbox's database with a week of made-up history, for page_times.sh. Never run it on real data.
-- A million jobs of 2,000 legal entities and 300,000 patients: 5% refused, 1% faulted, the last 20,000 held,
-- and a tenth of those retrying. Every job has an idempotency key.
-- One operation and the highest-numbered legal entities are rare, which is what defeats a plain scan.
select setseed(0.5);
set maintenance_work_mem = '512MB';

create function pg_temp.id_at(at timestamptz, salt text) returns uuid language sql immutable as
    $$ select (lpad(to_hex((extract(epoch from at) * 1000)::bigint), 12, '0') || substr(md5(salt), 1, 20))::uuid $$;

insert into paused_kinds values ('device_request.create') on conflict do nothing;
insert into registry (kind, key, data)
select 'legal_entity', md5('clinic' || n)::uuid, jsonb_build_object('name', 'Тестова клініка №' || n) from generate_series(0, 1999) n;

insert into jobs (payload_bytes, id, kind, state, legal_entity_id, user_id, patient, record_id, request_id, accepted_at, eta,
                  finished_at, status_code, result, cause, path, reason, payload)
select 2, pg_temp.id_at(at, n::text), kind, state, md5('clinic' || clinic)::uuid, md5('user' || n % 9001)::uuid,
       md5('patient' || n % 300000)::uuid, md5('record' || n)::uuid, md5('request' || n)::uuid, at, at,
       case when state <> 'pending' then at + interval '40 ms' * (1 + random()) end,
       case state when 'processed' then 200 when 'refused' then 422 when 'faulted' then 500 end,
       case when state <> 'pending' then sha256(int4send(n)) end,
       case when state in ('refused', 'faulted') then 'Made-up cause ' || n % 17 || ', of about the length of a real one' end,
       case when state = 'refused' then '$.conditions[*].field' || n % 7 end,
       -- A tenth of the reasons quote a value, and so are unlike all others.
       case when state = 'refused' then 'the signer''s certificate ' || case when n % 200 = 0 then md5(n::text) else 'expired' end end,
       -- A real payload is stored out of line, and no page reads it or the result.
       '{}'
from (
    select n, now() - interval '1 minute' - (1000000 - n) * interval '0.58 s' as at, floor(2000 * random() ^ 4) as clinic,
           case when n > 980000 then 'pending' when n % 101 = 0 then 'faulted' when n % 20 = 0 then 'refused' else 'processed' end as state,
           case when n > 980000 then 'device_request.create' when n % 50021 = 0 then 'approval.resend'
                else (array['device_request.create', 'device_request.create', 'approval.create', 'approval.create', 'approval.cancel',
                            'device_request.mark_in_error', 'composition.mark_in_error', 'encounter_package.cancel'])[1 + floor(8 * random())] end as kind
    from generate_series(1, 1000000) n
) made;

insert into pending_jobs (job_id, kind, legal_entity_id, patient, record_id, request_id, holds_back, due_at, attempts)
select id, kind, legal_entity_id, patient, record_id, request_id, false, accepted_at, (random() < 0.1)::integer
from jobs where state = 'pending' on conflict do nothing;

insert into job_attempts (job_id, started_at, worker_id, outcome, error)
select job_id, due_at, md5('worker')::uuid, 'fault', 'Made-up outage' from pending_jobs where attempts > 0 on conflict do nothing;

-- Real keys and patients are stored as keyed hashes, so a search for one of these goes on to the slower search by words.
insert into idempotency_keys (legal_entity_id, key, fingerprint, job_id) select legal_entity_id, md5(request_id)::uuid, '', id from jobs on conflict do nothing;

insert into job_attempts (job_id, started_at, finished_at, worker_id, outcome, error)
select id, accepted_at, finished_at, md5('worker')::uuid, replace(state, 'faulted', 'fault'), cause
from jobs where state <> 'pending' on conflict do nothing;

insert into outbox (id, channel, state, job_id, entity_id, attempts, created_at, finished_at, error)
select pg_temp.id_at(finished_at, id::text), 'sms', case when is_failed then 'failed' else 'delivered' end, id, record_id, 1,
       finished_at, finished_at, case when is_failed then 'HTTP 422' end
from (select *, random() < 0.001 as is_failed from jobs where state = 'processed') done;

-- The API counts them again for the charts.
begin;
update job_history_mark set counted_until = 'epoch';
delete from job_history;
commit;
vacuum analyze;
