//! Seals what format versions 1 and 2 stored plain, or under a key derived from `SECRET_KEY`. Each batch commits by
//! itself, and a run that follows an interrupted one passes over what is done.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures::TryStreamExt;
use medevents_medical::{
    base::keys::{Keys, PatientKey},
    records::ids_in,
};
use medevents_shared::{admin::wording::grouped, db, jobs::content::seal_payload, store::personal::SealedEntry};
use serde_json::Value;
use sqlx::{
    AssertSqlSafe, Executor, PgConnection, Row as _,
    postgres::{PgConnectOptions, PgRow},
};
use uuid::Uuid;

use super::{
    earlier_keys::EarlierKeys,
    rewriting::{STATISTICS, rewrite},
};

/// The migration that adds the new columns. The next one drops the old.
pub const PREPARED_BY: i64 = 25;

const BATCH_ROWS: usize = 2000;
const BATCH_BYTES: usize = 16 << 20;
const PROGRESS_PERIOD: Duration = Duration::from_secs(5);

/// A row's new values, which SQL knows as `a` to `d`. With none, the row stays as it is.
type Values = [Option<Vec<u8>>; 4];

struct Step {
    table: &'static str,
    /// The columns that `convert` is given, and the rows that may need it.
    columns: &'static str,
    condition: &'static str,
    convert: fn(&Keyring, &PgRow) -> Result<Values>,
    /// A statement in which `NEW` stands for a batch: each row's `ctid` as `place`, and its values.
    change: &'static str,
}

const STEPS: &[Step] = &[
    Step {
        table: "registry",
        columns: "kind, data",
        condition: "kind in ('person', 'authentication_method', 'confidant_relationship', 'declaration')",
        convert: |keys, row| {
            let entry = SealedEntry::new(&keys.new, row.try_get(0)?, &row.try_get(1)?)?;
            Ok([Some(entry.key.into()), Some(entry.person.into()), entry.other_person.map(Vec::from), Some(entry.data)])
        },
        change: "with moved as (delete from registry using NEW where ctid = place returning *)
            insert into personal_entries (key, person, other_person, data, kind, position, stored_at, replaced_at)
            select encode(a, 'hex')::uuid, encode(b, 'hex')::uuid, encode(c, 'hex')::uuid, d, kind, position, stored_at, replaced_at from moved",
    },
    Step {
        table: "jobs",
        columns: "id, patient_id, plain_payload, plain_unsigned::text, plain_result::text",
        condition: "patient_id is not null",
        convert: |keys, row| {
            let id = row.try_get(0)?;
            let (patient, payload) = (keys.new.pseudonym(row.try_get(1)?)?, seal_payload(&keys.new, id, row.try_get(2)?)?);
            Ok([Some(patient.into()), Some(payload), keys.seal(id, row.try_get(3)?)?, keys.seal(id, row.try_get(4)?)?])
        },
        change: "update jobs set patient = encode(a, 'hex')::uuid, payload = b, unsigned = c, result = d, payload_bytes = octet_length(plain_payload),
            record_id = case when record_id = patient_id then encode(a, 'hex')::uuid else record_id end,
            request_id = case when strpos(replace(lower(request_id), '-', ''), replace(patient_id::text, '-', '')) > 0 then id::text else request_id end,
            patient_id = null, plain_payload = null, plain_unsigned = null, plain_result = null from NEW where ctid = place",
    },
    Step {
        table: "pending_jobs",
        columns: "patient_id",
        condition: "patient_id is not null",
        convert: |keys, row| Ok(only(Some(keys.new.pseudonym(row.try_get(0)?)?.into()))),
        change: "update pending_jobs set patient = encode(a, 'hex')::uuid, patient_id = null,
            (record_id, request_id) = (select record_id, request_id from jobs where id = job_id) from NEW where ctid = place",
    },
    Step {
        table: "idempotency_keys",
        columns: "plain_key",
        condition: "plain_key is not null",
        convert: |keys, row| Ok(only(Some(keys.new.idempotency_key(row.try_get(0)?).into()))),
        change: "update idempotency_keys set key = encode(a, 'hex')::uuid, plain_key = null from NEW where ctid = place",
    },
    Step {
        table: "records",
        columns: "id, patient, data::text, sealed_code",
        condition: "true",
        convert: |keys, row| Ok([keys.conceal(row)?, keys.seal_anew(row.try_get(0)?, row.try_get(3)?)?, None, None]),
        change: "update records set data = coalesce(convert_from(a, 'utf8')::jsonb, data), sealed_code = coalesce(b, sealed_code),
            summary = case when a is null then summary end from NEW where ctid = place",
    },
    Step {
        table: "amendments",
        columns: "id, patient, data::text",
        condition: "true",
        convert: |keys, row| Ok(only(keys.conceal(row)?)),
        change: "update amendments set data = convert_from(a, 'utf8')::jsonb from NEW where ctid = place",
    },
    Step {
        table: "approvals",
        columns: "id, patient, data::text, plain_confirmation::text",
        condition: "true",
        convert: |keys, row| Ok([keys.conceal(row)?, keys.seal(row.try_get(0)?, row.try_get(3)?)?, None, None]),
        change: "update approvals set data = coalesce(convert_from(a, 'utf8')::jsonb, data), confirmation = coalesce(b, confirmation),
            plain_confirmation = null from NEW where ctid = place",
    },
    Step {
        table: "outbox",
        columns: "id, body",
        condition: "channel = 'sms' and body is not null",
        convert: |keys, row| Ok(only(keys.seal_anew(row.try_get(0)?, row.try_get(1)?)?)),
        change: "update outbox set body = a from NEW where ctid = place",
    },
    Step {
        table: "inbox",
        columns: "id, plain_body::text",
        condition: "plain_body is not null",
        convert: |keys, row| Ok(only(keys.seal(row.try_get(0)?, row.try_get(1)?)?)),
        change: "update inbox set body = a, plain_body = null from NEW where ctid = place",
    },
    Step {
        table: "audit_log",
        columns: "to_json(plain_reason)::text",
        condition: "plain_reason is not null",
        convert: |keys, row| Ok(only(keys.seal(Uuid::nil(), row.try_get(0)?)?)),
        change: "update audit_log set sealed_reason = a, plain_reason = null from NEW where ctid = place",
    },
];

fn only(value: Option<Vec<u8>>) -> Values {
    [value, None, None, None]
}

/// Nothing else may write to the database meanwhile.
pub async fn run(db: &mut PgConnection, options: &PgConnectOptions, earlier: &EarlierKeys) -> Result<()> {
    let keys = Keyring { new: earlier.successors(db).await?, earlier };
    let mut reader = db::connect(options).await?;
    // Any other way to join a batch with its table would read the whole table.
    db.execute("set enable_hashjoin = off; set enable_mergejoin = off; set enable_material = off").await?;
    // Long enough for PostgreSQL to stop an autovacuum that is in the way.
    db.execute("set lock_timeout = '10s'").await?;
    for step in STEPS {
        step.run(&mut reader, db, &keys).await?;
    }
    rewrite(db, STEPS.iter().map(|step| step.table).chain([STATISTICS])).await
}

impl Step {
    async fn run(&self, reader: &mut PgConnection, writer: &mut PgConnection, keys: &Keyring<'_>) -> Result<()> {
        let Self { table, columns, condition, convert, .. } = self;
        let count = AssertSqlSafe(format!("select count(*) from {table} where {condition}"));
        let total: i64 = sqlx::query_scalar(count).fetch_one(&mut *reader).await?;
        let all = AssertSqlSafe(format!("select {columns}, ctid::text as place from {table} where {condition}"));
        let mut rows = sqlx::query(all).fetch(reader);
        let (mut batch, mut bytes, mut done, mut told_at) = (Vec::new(), 0, 0, None::<Instant>);
        while let Some(row) = rows.try_next().await? {
            if told_at.is_none_or(|at| at.elapsed() >= PROGRESS_PERIOD) {
                eprintln!("Sealing {table}: {} of {}", grouped(done), grouped(total));
                told_at = Some(Instant::now());
            }
            let values = convert(keys, &row)?;
            if values.iter().any(Option::is_some) {
                bytes += values.iter().flatten().map(Vec::len).sum::<usize>();
                batch.push((row.try_get("place")?, values));
            }
            if batch.len() >= BATCH_ROWS || bytes >= BATCH_BYTES {
                self.write(writer, std::mem::take(&mut batch)).await?;
                bytes = 0;
            }
            done += 1;
        }
        self.write(writer, batch).await
    }

    async fn write(&self, db: &mut PgConnection, batch: Vec<(String, Values)>) -> Result<()> {
        let new =
            "unnest($1::text[]::tid[], $2::bytea[], $3::bytea[], $4::bytea[], $5::bytea[]) new (place, a, b, c, d)";
        let statement = self.change.replace("NEW", new);
        let mut query = sqlx::query(AssertSqlSafe(statement)).bind(db::column(&batch, |(place, _)| place.as_str()));
        for index in 0..4 {
            query = query.bind(db::column(&batch, |(_, values)| values[index].as_deref()));
        }
        query.execute(db).await?;
        Ok(())
    }
}

struct Keyring<'a> {
    earlier: &'a EarlierKeys,
    new: Keys,
}

impl Keyring<'_> {
    fn seal(&self, owner: Uuid, json: Option<&str>) -> Result<Option<Vec<u8>>> {
        json.map(|json| self.new.seal(owner, json.as_bytes())).transpose()
    }

    fn seal_anew(&self, owner: Uuid, sealed: Option<&[u8]>) -> Result<Option<Vec<u8>>> {
        sealed.and_then(|sealed| self.earlier.open(owner, sealed)).map(|plain| self.new.seal(owner, &plain)).transpose()
    }

    /// The row's `data` as it is stored now, if that differs.
    fn conceal(&self, row: &PgRow) -> Result<Option<Vec<u8>>> {
        let (hash, text): ([u8; 32], &str) = (row.try_get("patient")?, row.try_get("data")?);
        // The row has only the hash of its patient's id, so each id in the text is tried.
        let id = ids_in(text).find(|id| self.new.patient(*id).hash == hash).unwrap_or_else(Uuid::new_v4);
        let stored: Value = serde_json::from_str(text)?;
        let mut data = stored.clone();
        PatientKey { id, hash }.conceal(&self.new, &mut data)?;
        Ok((data != stored).then(|| data.to_string().into_bytes()))
    }
}
