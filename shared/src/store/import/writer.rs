//! Writes batches. It touches no column that a job writes.
//!
//! A file is one transaction, so a row's `xmin` tells whether an earlier line wrote it, and no key need be remembered.

use std::collections::HashSet;

use anyhow::Result;
use medevents_medical::base::{json::Shapes, keys::Keys};
use serde_json::Value;
use sqlx::{AssertSqlSafe, PgConnection};
use uuid::Uuid;

use super::{
    batch::{APPROVAL, Batch, EntryRow, Placed, RecordRow},
    collisions::{self, IS_FROM_THIS_FILE},
    remarks::Remarks,
};
use crate::{
    db::column,
    store::personal::{SealedEntry, is_personal},
};

pub async fn write(batch: Batch, db: &mut PgConnection, keys: &Keys, remarks: &mut Remarks) -> Result<()> {
    let mut entries = Vec::from_iter(batch.entries.into_values());
    entries.sort_by_key(|placed| placed.order);
    let (personal, others): (Vec<_>, Vec<_>) = entries.into_iter().partition(|it| is_personal(&it.row.kind));
    write_entries(db, others, remarks).await?;
    write_personal(db, keys, &personal, remarks).await?;
    let mut rows = Vec::from_iter(batch.records.into_values());
    // Sorted so that the rows which a search reads one after another share disk pages.
    rows.sort_by_key(|Placed { row, .. }| (row.patient, row.kind, row.parent_id));
    let written = write_records(db, &Vec::from_iter(rows.iter().map(|placed| &placed.row)), false).await?;
    rows.retain(|Placed { row, .. }| !written.contains(&(row.kind.to_owned(), row.id)));
    let moving = collisions::settle(db, &rows, remarks).await?;
    write_records(db, &moving, true).await?;
    Ok(())
}

/// A configuration that is imported again moves to the end of the order: if an earlier release stored it under another
/// spelling, the later wins.
async fn write_entries(db: &mut PgConnection, rows: Vec<Placed<EntryRow>>, remarks: &mut Remarks) -> Result<()> {
    let (configurations, others): (Vec<_>, Vec<_>) = rows.into_iter().partition(|it| it.row.kind == "configuration");
    for (rows, moving) in [(configurations, ", position = default"), (others, "")] {
        if rows.is_empty() {
            continue;
        }
        let written: Vec<(String, String)> = sqlx::query_as(AssertSqlSafe(format!(
            "insert into registry as r (kind, key, parent, data) select * from unnest($1::text[], $2::text[], $3::text[], $4::jsonb[])
             on conflict (kind, key) do update set parent = excluded.parent, data = excluded.data{moving}
             where not {IS_FROM_THIS_FILE} or r.data = excluded.data returning kind, key"
        )))
        .bind(column(&rows, |it| it.row.kind.as_str()))
        .bind(column(&rows, |it| it.row.key.as_str()))
        .bind(column(&rows, |it| it.row.parent.as_deref()))
        .bind(column(&rows, |it| &it.row.data))
        .fetch_all(&mut *db)
        .await?;
        let written = HashSet::<_>::from_iter(written.iter().map(|(kind, key)| (kind, key)));
        let repeats = rows.iter().filter(|it| !written.contains(&(&it.row.kind, &it.row.key)));
        repeats.for_each(|it| remarks.refuse(it.line, it.row.repeated()));
    }
    Ok(())
}

async fn write_personal(
    db: &mut PgConnection,
    keys: &Keys,
    rows: &[Placed<EntryRow>],
    remarks: &mut Remarks,
) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    let sealed: Vec<_> =
        rows.iter().map(|it| SealedEntry::new(keys, &it.row.kind, &it.row.data)).collect::<Result<_>>()?;
    let written: Vec<(String, Uuid)> = sqlx::query_as(AssertSqlSafe(format!(
        "insert into personal_entries as r (kind, key, person, other_person, data)
         select * from unnest($1::text[], $2::uuid[], $3::uuid[], $4::uuid[], $5::bytea[])
         on conflict (key, kind) do update set person = excluded.person, other_person = excluded.other_person, data = excluded.data
         where not {IS_FROM_THIS_FILE} or r.data = excluded.data returning kind, key"
    )))
    .bind(column(rows, |it| it.row.kind.as_str()))
    .bind(column(&sealed, |it| it.key))
    .bind(column(&sealed, |it| it.person))
    .bind(column(&sealed, |it| it.other_person))
    .bind(column(&sealed, |it| it.data.as_slice()))
    .fetch_all(db)
    .await?;
    let written = HashSet::<_>::from_iter(written.iter().map(|(kind, key)| (kind, key)));
    let repeats = rows.iter().zip(&sealed).filter(|(it, sealed)| !written.contains(&(&it.row.kind, &sealed.key)));
    repeats.for_each(|(it, _)| remarks.refuse(it.line, it.row.repeated()));
    Ok(())
}

/// Writes the rows that are new, or plainly replace an imported one, and gives their keys. With `is_move`, a row may
/// replace another patient's.
async fn write_records(db: &mut PgConnection, rows: &[&RecordRow], is_move: bool) -> Result<HashSet<(String, Uuid)>> {
    let may_replace =
        format!("(r.patient = excluded.patient or {is_move}) and (not {IS_FROM_THIS_FILE} or r.data = excluded.data)");
    let (approvals, records): (Vec<&RecordRow>, Vec<_>) = rows.iter().partition(|row| row.kind == APPROVAL);
    let mut written = HashSet::new();
    if !records.is_empty() {
        // The imported summary reflects no amendments. If there are any it is left out, and a search makes another.
        let query = sqlx::query_as(AssertSqlSafe(format!(
            "insert into records as r (kind, id, patient, parent_id, report_id, inserted_by, requisition, data, summary, pseudonym)
             select * from unnest($1::text[], $2::uuid[], $3::bytea[], $4::uuid[], $5::uuid[], $6::uuid[], $7::text[], $8::jsonb[], $9::bytea[], $10::uuid[])
             on conflict (kind, id) do update set patient = excluded.patient, parent_id = excluded.parent_id,
                 report_id = excluded.report_id, inserted_by = excluded.inserted_by, requisition = excluded.requisition,
                 pseudonym = excluded.pseudonym, data = excluded.data, summary_stamp = null,
                 summary = case when (select true from amendments where kind = r.kind and id = r.id) is null then excluded.summary end
             where not r.created_here and {may_replace}
                 and (not {IS_FROM_THIS_FILE} or r.inserted_by is not distinct from excluded.inserted_by)
             returning kind, id"
        )))
        .bind(column(&records, |row| row.kind))
        .bind(column(&records, |row| row.id))
        .bind(column(&records, |row| row.patient))
        .bind(column(&records, |row| row.parent_id))
        .bind(column(&records, |row| row.report_id))
        .bind(column(&records, |row| row.inserted_by))
        .bind(column(&records, |row| row.requisition.as_deref()))
        .bind(column(&records, |row| &row.data))
        .bind(column(&records, |row| row.summary.as_slice()))
        .bind(column(&records, |row| row.pseudonym));
        written.extend::<Vec<_>>(query.fetch_all(&mut *db).await?);
    }
    if !approvals.is_empty() {
        let query = sqlx::query_as(AssertSqlSafe(format!(
            "insert into approvals as r (id, patient, is_verified, expires_at, data)
             select * from unnest($1::uuid[], $2::bytea[], $3::boolean[], $4::timestamptz[], $5::jsonb[])
             on conflict (id) do update set patient = excluded.patient, is_verified = excluded.is_verified,
                 expires_at = excluded.expires_at, data = excluded.data
             where r.creator_user_id is null and {may_replace} returning '{APPROVAL}', id"
        )))
        .bind(column(&approvals, |row| row.id))
        .bind(column(&approvals, |row| row.patient))
        .bind(column(&approvals, |row| row.data["is_verified"] == Value::Bool(true)))
        .bind(column(&approvals, |row| row.data["expires_at"].moment()))
        .bind(column(&approvals, |row| &row.data));
        written.extend::<Vec<_>>(query.fetch_all(db).await?);
    }
    Ok(written)
}
