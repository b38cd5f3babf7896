-- A row that is not sealed yet would fail one of these constraints, and lose nothing.
alter table registry add constraint registry_names_no_person
    check (kind not in ('person', 'authentication_method', 'confidant_relationship', 'declaration'));
alter table personal_entries add primary key (key, kind);
create index personal_entries_by_person on personal_entries (person);
select setval(pg_get_serial_sequence('personal_entries', 'position'), max(position)) from personal_entries;
create trigger replaced before update of data on personal_entries
    for each row when (old.data is distinct from new.data) execute function note_replaced_entry();

alter table jobs
    alter column patient set not null, alter column payload set not null, alter column payload_bytes set not null,
    drop column patient_id, drop column plain_payload, drop column plain_unsigned, drop column plain_result;
create index jobs_by_patient on jobs (patient, id);

alter table pending_jobs alter column patient set not null, drop column patient_id;
create unique index pending_jobs_one_per_patient on pending_jobs (patient) where worker_id is not null;
create index pending_jobs_in_lines on pending_jobs (patient, legal_entity_id, kind, position, job_id) where not is_postponed;
insert into changed_lines select distinct patient from pending_jobs;

alter table idempotency_keys drop column plain_key, add primary key (key, legal_entity_id);
alter table approvals drop column plain_confirmation;
alter table inbox alter column body set not null, drop column plain_body;
alter table audit_log drop column plain_reason, enable trigger append_only;
alter table records enable trigger replaced;
alter table installation drop column earlier_key_check;
