//! Writes the changes of any number of operations, with one statement for each table. The caller holds the transaction
//! and the patients' locks.

mod approvals;

use anyhow::Result;
use medevents_medical::{
    Changes,
    base::keys::{Keys, PatientKey},
};
use serde_json::{
    Value, json,
    value::{RawValue, to_raw_value},
};
use sqlx::{PgConnection, types::Json};
use uuid::Uuid;

use crate::db::column;

pub const TABLES: &str = "amendments, records, approvals, codes_sent, deadlines";

pub struct Writing<'a> {
    pub patient: PatientKey,
    /// The job that the messages belong to.
    pub job: Option<Uuid>,
    pub changes: &'a Changes,
}

pub async fn write(db: &mut PgConnection, keys: &Keys, writings: &[Writing<'_>]) -> Result<()> {
    add_records(db, keys, writings).await?;
    amend(db, keys, writings).await?;
    set_deadlines(db, writings).await?;
    approvals::write(db, keys, writings).await
}

/// Whether a write failed because another patient's record took a new record's id or requisition since they were read.
pub fn met_a_taken_number(error: &anyhow::Error) -> bool {
    let constraint = error.downcast_ref().and_then(sqlx::Error::as_database_error).and_then(|error| error.constraint());
    matches!(constraint, Some("records_pkey" | "records_by_requisition"))
}

fn concealed(keys: &Keys, rows: impl Iterator<Item = (PatientKey, Value)>) -> Result<Vec<Json<Box<RawValue>>>> {
    let conceal = |(patient, mut data): (PatientKey, Value)| {
        patient.conceal(keys, &mut data)?;
        // As text, so that a large package is never in memory twice as parsed values.
        Ok(Json(to_raw_value(&data)?))
    };
    rows.map(conceal).collect()
}

async fn add_records(db: &mut PgConnection, keys: &Keys, writings: &[Writing<'_>]) -> Result<()> {
    let rows =
        writings.iter().flat_map(|writing| writing.changes.records.iter().map(|record| (writing.patient, record)));
    let rows: Vec<_> = rows.collect();
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query(
        "insert into records (created_here, kind, id, patient, parent_id, report_id, inserted_by, requisition, sealed_code, data, pseudonym)
         select true, * from unnest($1::text[], $2::uuid[], $3::bytea[], $4::uuid[], $5::uuid[], $6::uuid[], $7::text[], $8::bytea[], $9::jsonb[], $10::uuid[])",
    )
    .bind(column(&rows, |(_, record)| record.key.0.name))
    .bind(column(&rows, |(_, record)| record.key.1))
    .bind(column(&rows, |(patient, _)| patient.hash))
    .bind(column(&rows, |(_, record)| record.links.parent.map(|(_, id)| id)))
    .bind(column(&rows, |(_, record)| record.links.report.map(|(_, id)| id)))
    .bind(column(&rows, |(_, record)| record.inserted_by))
    .bind(column(&rows, |(_, record)| record.requisition.as_deref()))
    .bind(column(&rows, |(_, record)| record.sealed_code.as_deref()))
    .bind(concealed(keys, rows.iter().map(|(patient, record)| (*patient, record.data.clone())))?)
    .bind(rows.iter().map(|(patient, _)| keys.pseudonym(patient.id)).collect::<Result<Vec<_>>>()?)
    .execute(db)
    .await?;
    Ok(())
}

async fn amend(db: &mut PgConnection, keys: &Keys, writings: &[Writing<'_>]) -> Result<()> {
    let rows = writings.iter().flat_map(|writing| writing.changes.amendments.iter().map(|row| (writing.patient, row)));
    let rows: Vec<_> = rows.collect();
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query(
        "insert into amendments (kind, id, data, patient) select * from unnest($1::text[], $2::uuid[], $3::jsonb[], $4::bytea[])
         on conflict (kind, id) do update set data = excluded.data, patient = excluded.patient",
    )
    .bind(column(&rows, |(_, ((kind, _), _))| kind.name))
    .bind(column(&rows, |(_, ((_, id), _))| *id))
    .bind(concealed(keys, rows.iter().map(|(patient, (_, amendments))| (*patient, json!(amendments))))?)
    .bind(column(&rows, |(patient, _)| patient.hash))
    .execute(db)
    .await?;
    Ok(())
}

async fn set_deadlines(db: &mut PgConnection, writings: &[Writing<'_>]) -> Result<()> {
    let rows = Vec::from_iter(writings.iter().flat_map(|writing| &writing.changes.deadlines));
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query(
        "with given as (select * from unnest($1::text[], $2::uuid[], $3::timestamptz[]) given (kind, id, due_at)), ended as (
             delete from deadlines where ctid = any(array(
                 select (select ctid from deadlines where kind = given.kind and id = given.id) from given where due_at is null)))
         insert into deadlines select * from given where due_at is not null
         on conflict (kind, id) do update set due_at = excluded.due_at",
    )
    .bind(column(&rows, |((kind, _), _)| kind.name))
    .bind(column(&rows, |((_, id), _)| *id))
    .bind(column(&rows, |(_, due_at)| **due_at))
    .execute(db)
    .await?;
    Ok(())
}
