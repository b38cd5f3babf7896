-- Stores {count} finished jobs, each with its attempt, its record, its amendment and a delivered message.
create temporary table past as
select number, gen_random_uuid() as job, gen_random_uuid() as record, sha256(int4send(number / 10)) as patient,
       now() - interval '1 day' + number * interval '10 ms' as at
from generate_series(1, {count}) number;

insert into jobs (payload_bytes, id, kind, state, legal_entity_id, user_id, patient, record_id, request_id, accepted_at, eta, finished_at, status_code, result, payload)
select 2, job, 'device_request.create', 'processed', md5((number % 500)::text)::uuid, job, md5(patient)::uuid, record, job, at, at, at, 200, patient, patient
from past;

insert into job_attempts (job_id, started_at, finished_at, worker_id, outcome) select job, at, at, job, 'processed' from past;

insert into records (kind, id, patient, parent_id, requisition, created_here, data)
select 'device_request', record, patient, job, left(job::text, 19), true, jsonb_build_object('id', record, 'status', 'active', 'note', repeat('n', 300))
from past;

insert into amendments (kind, id, patient, data) select 'device_request', record, patient, '{"fields": {"status": "revoked"}}' from past;

insert into outbox (id, channel, state, job_id, entity_id, attempts, created_at, due_at, finished_at)
select record, 'event', 'delivered', job, record, 1, at, at, at from past;
