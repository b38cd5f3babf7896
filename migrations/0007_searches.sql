-- Processes of format version 1 know nothing of all this. Rows that exist count as stored now.
alter table records
    add column stored_at timestamptz(3) not null default now(),
    -- When an import last changed `data`.
    add column replaced_at timestamptz(3),
    -- What searches read in place of `data`. It is derived, and may be null: a search then works it out.
    add column card bytea,
    -- A hash of the amendments that the card was made with.
    add column card_stamp bigint;
alter table records alter column card set storage main;

alter table registry
    add column stored_at timestamptz(3) not null default now(),
    add column replaced_at timestamptz(3);

-- The age of the built-in dictionaries.
alter table installation add column stored_at timestamptz(3) not null default now();

create function note_replaced_entry() returns trigger language plpgsql as $$
begin
    new.replaced_at := now();
    return new;
end $$;

create trigger replaced before update of data on registry
    for each row when (old.data is distinct from new.data) execute function note_replaced_entry();

-- A writer that brought no new card may know nothing of cards.
create function note_replaced_record() returns trigger language plpgsql as $$
begin
    new.replaced_at := now();
    new.card := nullif(new.card, old.card);
    if new.patient <> old.patient then
        new.card := null;
        update amendments set patient = new.patient where kind = new.kind and id = new.id;
    end if;
    return new;
end $$;

create trigger replaced before update of data, patient on records for each row
    when (old.data is distinct from new.data or old.patient <> new.patient) execute function note_replaced_record();

-- Tells a search which cards may be outdated. It stays null in an amendment that is older than every card.
alter table amendments add column patient bytea;
create index amendments_by_patient on amendments (patient) where patient is not null;

create function name_amended_patient() returns trigger language plpgsql as $$
begin
    new.patient := (select patient from records where kind = new.kind and id = new.id);
    return new;
end $$;

create trigger unnamed before insert or update on amendments
    for each row when (new.patient is null) execute function name_amended_patient();
