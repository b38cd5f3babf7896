-- A specimen's accession identifier counts as its number, spelled as the others are.
update records r set requisition = spelled.number from (
    select id, upper(translate(data ->> 'accession_identifier', 'АВСЕНІКМОРТХавсенікмортх ', 'ABCEHIKMOPTXABCEHIKMOPTX')) as number
    from records where kind = 'specimen'
) spelled
where r.kind = 'specimen' and r.id = spelled.id and octet_length(spelled.number) between 1 and 100;
