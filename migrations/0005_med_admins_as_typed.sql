-- Rules read a word in any spelling, but medical administrators are found through an index on this one.
update registry set data = jsonb_set(data, '{employee_type}', '"MED_ADMIN"')
where kind = 'employee' and upper(data->>'employee_type') <> 'MED_ADMIN'
    and upper(regexp_replace(data->>'employee_type', '[[:space:]_-]', '', 'g')) ~ '^(M|М|м)(E|Е|е)D(A|А|а)D(M|М|м)(I|І|і)N$';
