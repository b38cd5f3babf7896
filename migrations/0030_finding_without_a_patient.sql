-- Numbers given out here are unique within a kind, but for service requests, which may share one. Imported ones are taken as they come.
create unique index records_by_requisition
    on records (requisition, kind, (case when created_here and kind <> 'service_request' then '' else id::text end))
    where requisition is not null;

create index records_by_performer on records (lower(data #>> '{performer_legal_entity,identifier,value}'))
    where kind = 'device_dispense';
