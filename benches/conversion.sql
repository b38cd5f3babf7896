-- Grows the snapshot of format version 2, to time `medevents migrate`. docs/performance.md has the commands.
-- A million persons, each with a phone, and a million finished jobs, each with a key, a signed payload and a record.
create temporary table made as
select n, md5('person' || n)::uuid as person, md5('job' || n)::uuid as job from generate_series(1, 1000000) n;

insert into registry (kind, key, parent, data)
select 'person', person::text, null, jsonb_build_object('id', person, 'status', 'active', 'birth_date', '1980-05-17T00:00:00Z') from made
union all
select 'authentication_method', job::text, person::text,
    jsonb_build_object('id', job, 'person_id', person, 'type', 'OTP', 'phone_number', '+38000' || lpad(n::text, 7, '0')) from made;

insert into jobs (id, kind, state, legal_entity_id, user_id, patient_id, record_id, request_id, accepted_at, eta, finished_at, status_code, result, payload)
select job, kind, state, legal_entity_id, user_id, person, job, job, accepted_at, eta, finished_at, status_code, result, payload
from made, (select * from jobs where kind = 'device_request.create' and state = 'processed' limit 1) model;

insert into idempotency_keys select job, job, sha256(uuid_send(job)), job from made;

insert into records (kind, id, patient, created_here, data)
select kind, job, sha256(uuid_send(person)), true,
    jsonb_set(data || jsonb_build_object('id', job), '{subject,identifier,value}', to_jsonb(encode(sha256(uuid_send(person)), 'hex')))
from made, (select * from records where kind = 'device_request' and created_here limit 1) model;

vacuum analyze;
