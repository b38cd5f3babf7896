-- Apart from the change of the table, so that jobs go on meanwhile.
update jobs set
    path = regexp_replace(coalesce(result #>> '{error,invalid,0,entry}', result #>> '{error,paths,0}'), '\[[0-9]+\]', '[*]', 'g'),
    reason = result #>> '{error,reason}'
where state = 'refused' and result -> 'error' ?| '{invalid,paths,reason}';
