-- Null for a code that was sent earlier. It counts against nobody, and is deleted within the hour.
alter table codes_sent add column legal_entity_id uuid;

-- One count of a request's resends becomes a count for each legal entity, from the jobs that are still kept.
update amendments a set data = data - 'resends' || jsonb_build_object('resent_by', (
    select coalesce(jsonb_object_agg(legal_entity_id, count), '{}') from (
        select legal_entity_id, count(*) from jobs
        where record_id = a.id and finished_at is not null and kind = 'device_request.resend' and state = 'processed'
        group by legal_entity_id
    ) senders
))
where kind = 'device_request' and data ? 'resends';
