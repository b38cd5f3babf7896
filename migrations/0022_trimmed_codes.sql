-- A dictionary's code that was imported with spaces around it could not be used.
update registry set data = jsonb_set(data, '{values}', (
    select jsonb_object_agg(btrim(key, E' \t\r\n\u00a0'), value) from jsonb_each(data -> 'values')
))
where kind = 'dictionary'
    and exists (select from jsonb_object_keys(data -> 'values') code where code <> btrim(code, E' \t\r\n\u00a0'));
