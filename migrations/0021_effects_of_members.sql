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
-- quantities above zero and in the request's unit count, and none if together they exceed the request.
insert into amendments (kind, id, patient, data)
select 'device_request', target.id, target.patient, jsonb_build_object('dispensed', jsonb_object_agg(r.id, handed.count))
from records r
join records target on target.kind = 'device_request' and target.patient = r.patient
    and target.id::text = lower(r.data #>> '{based_on,identifier,value}')
cross join lateral (
    select least(sum((quantity -> 'value')::numeric), 1e15)::bigint as count
    from jsonb_path_query(r.data, '$.details[*].quantity ? (@.value.type() == "number" && @.value > 0)') quantity
    where coalesce(quantity -> 'code' = target.data #> '{quantity,code}', true) having count(*) > 0
) handed
where r.kind = 'device_dispense' and r.created_here and r.data ->> 'status' = 'completed'
    and not exists (select from amendments where kind = r.kind and id = r.id and data #> '{fields,status}' is not null)
group by target.kind, target.id
having to_jsonb(sum(handed.count)) <= target.data #> '{quantity,value}'
on conflict (kind, id) do update set data = amendments.data || excluded.data, patient = excluded.patient;

-- Of an episode's submitted diagnoses, those of the encounter that began last are current.
update amendments a set data = jsonb_set(a.data, '{appended,diagnoses_history}', (
    select jsonb_agg(entry || jsonb_build_object('encounter_began', (
        select data #> '{period,start}' from records where kind = 'encounter' and id = (entry #>> '{evidence,identifier,value}')::uuid
    )) order by place)
    from jsonb_array_elements(a.data #> '{appended,diagnoses_history}') with ordinality history (entry, place)
))
where kind = 'episode_of_care' and jsonb_array_length(a.data #> '{appended,diagnoses_history}') > 0;
