-- A cancelled observation is no reaction to its immunization.
insert into amendments (kind, id, patient, data)
select 'immunization', target.id, target.patient, jsonb_build_object('cancelled_reactions', jsonb_agg(r.id))
from amendments a
join records r on (r.kind, r.id) = (a.kind, a.id)
join records target on target.kind = 'immunization' and target.patient = r.patient
    and target.id::text = lower(r.data #>> '{reaction_on,identifier,value}')
where a.kind = 'observation' and a.data #>> '{fields,status}' = 'entered_in_error'
group by target.id, target.patient
on conflict (kind, id) do update set data = amendments.data || excluded.data, patient = excluded.patient;

-- A dispense that came in a package uses the quantity of its patient's request. Dispenses were stored unchecked, so only
-- quantities above zero count.
insert into amendments (kind, id, patient, data)
select 'device_request', target.id, target.patient, jsonb_build_object('dispensed', jsonb_object_agg(r.id, handed.count))
from records r
join records target on target.kind = 'device_request' and target.patient = r.patient
    and target.id::text = lower(r.data #>> '{based_on,identifier,value}')
cross join lateral (
    select least(sum(value::numeric), 1e15)::bigint as count
    from jsonb_path_query(r.data, '$.details[*].quantity.value ? (@ > 0)') value having count(*) > 0
) handed
where r.kind = 'device_dispense' and r.created_here and r.data ->> 'status' = 'completed'
    and not exists (select from amendments where kind = r.kind and id = r.id and data #> '{fields,status}' is not null)
group by target.id, target.patient
on conflict (kind, id) do update set data = amendments.data || excluded.data, patient = excluded.patient;
