-- An approval that the patient did not confirm opens no forbidden group. One that was given for nothing else ends.
update approvals set
    data = data - 'forbidden_groups',
    ended_at = coalesce(ended_at, case when data @? '$.granted_resources[*].identifier.type.coding[*] ? (@.code == "forbidden_group")' then now() end)
where creator_user_id is not null and confirmation is null;
