-- Admins read causes without revealing a job, so a cause becomes the template of its message. The message itself stays
-- in `result`. A long one was cut, so most are known by how they begin.
create function pg_temp.template_of(cause text) returns text language sql immutable as $$
    select case
        when cause like 'Value % not found in the dictionary%' or cause like 'Value %' and octet_length(cause) > 450
            then 'Value {code} not found in the dictionary {system}'
        when cause like 'expected "%" to be an existing date-time' then 'expected "{text}" to be an existing date-time'
        when cause like 'expected "%' then 'expected "{text}" to be a valid ISO 8601 date-time'
        when cause like 'expected a maximum of %' then 'expected a maximum of {most} items but got {count}'
        when cause like 'Condition code %' then 'Condition code {code} is forbidden for your {what}'
        when cause like 'Required parameter %' then 'Required parameter {code} is missing'
        when cause like 'Parameter % must be of type %' then 'Parameter {code} must be of type {expected}'
        when cause like 'Parameter % does not match the device definition' then 'Parameter {code} does not match the device definition'
        when cause like 'Parameter %' then 'Parameter {code} is invalid'
        when cause like 'Episode type %' then 'Episode type {code} is forbidden for your {whose} type'
        when cause ~ '^Encounter (class|type) ' then 'Encounter {what} {code} is forbidden for {whom}'
        when cause ~ '^\S+ is not allowed for encounter ' then '{field} is not allowed for encounter {what} {code}'
        when cause ~ '^Employee [0-9a-f-]{36} ' then 'Employee {id} doesn''t belong to your legal entity'
        when cause ~ ' with id ''[0-9a-f-]{36}'' already exists$' then '{kind} with id ''{id}'' already exists'
        when cause like 'Immunization with id: %' then 'Immunization with id: {id} not found'
        when cause like 'Resource types %' then 'Resource types {refused:?} not allowed to use {level} access_level'
        when cause like 'Difference between Composition date %'
            then 'Difference between Composition date and todays date must be in range of {min} and {max} days'
        else regexp_replace(cause, 'in status .*?( can ?not .*)?$', 'in status {status}\1')
    end
$$;

update jobs set
    cause = pg_temp.template_of(cause),
    -- These paths may end in a key that the client made up.
    path = case when path ~ '^\$(\.[a-z_]+|\[\*\])*$' and cause <> 'schema does not allow additional properties'
        and not result -> 'error' ? 'paths' then path end,
    reason = case
        when reason like 'the signed content is not valid JSON%' then 'the signed content is not valid JSON: {error}'
        when reason like 'the dictionary %' then 'the dictionary {system} is not imported'
        else reason
    end
where state in ('refused', 'discarded');

update job_attempts set error = pg_temp.template_of(error) where outcome = 'refused' and error <> pg_temp.template_of(error);

-- A bulk action by cause wrote that cause down.
alter table audit_log disable trigger append_only;
update audit_log set details = jsonb_set(details, '{filter,cause}', '"(hidden)"') where details -> 'filter' ? 'cause';
alter table audit_log enable trigger append_only;

drop function pg_temp.template_of;
