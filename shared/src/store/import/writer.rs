//! Writes checked entries in batches. It touches no column that a job writes.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use serde_json::Value;
use sqlx::{AssertSqlSafe, PgConnection};
use uuid::Uuid;

use crate::{db::column, time::Instant};

pub enum Row {
    Entry { kind: String, key: String, parent: Option<String>, data: Value },
    Record(RecordRow),
    Approval(ApprovalRow),
}

impl Row {
    pub fn data(&self) -> &Value {
        let (Self::Entry { data, .. }
        | Self::Record(RecordRow { data, .. })
        | Self::Approval(ApprovalRow { data, .. })) = self;
        data
    }
}

pub struct RecordRow {
    /// The record's line in the file.
    pub line: usize,
    pub kind: &'static str,
    pub id: Uuid,
    pub patient: [u8; 32],
    pub parent_id: Option<Uuid>,
    pub report_id: Option<Uuid>,
    pub inserted_by: Option<Uuid>,
    pub requisition: Option<String>,
    pub card: Vec<u8>,
    pub data: Value,
}

pub struct ApprovalRow {
    pub id: Uuid,
    pub patient: [u8; 32],
    pub is_verified: bool,
    pub expires_at: Instant,
    pub data: Value,
}

struct EntryRow {
    /// Its position in the batch. Authentication methods without a date count as added in the order of the file.
    order: usize,
    parent: Option<String>,
    data: Value,
}

/// Rows to be written together. They are keyed, because one statement may not write a row twice; the later entry wins.
#[derive(Default)]
pub struct Batch {
    entries: HashMap<(String, String), EntryRow>,
    records: HashMap<(&'static str, Uuid), RecordRow>,
    approvals: HashMap<Uuid, ApprovalRow>,
    rows: usize,
    bytes: usize,
}

impl Batch {
    pub fn add(&mut self, row: Row, bytes: usize) {
        self.rows += 1;
        self.bytes += bytes;
        match row {
            Row::Entry { kind, key, parent, data } => {
                drop(self.entries.insert((kind, key), EntryRow { order: self.rows, parent, data }))
            }
            Row::Record(record) => drop(self.records.insert((record.kind, record.id), record)),
            Row::Approval(approval) => drop(self.approvals.insert(approval.id, approval)),
        }
    }

    pub fn is_full(&self) -> bool {
        self.rows >= 1000 || self.bytes >= 1 << 19
    }

    /// Returns the lines of the records that were not written because a job had made a record with that id.
    pub async fn write(self, db: &mut PgConnection) -> Result<Vec<usize>> {
        let mut passed_over = Vec::new();
        if !self.entries.is_empty() {
            write_entries(db, self.entries.into_iter().collect()).await?;
        }
        if !self.records.is_empty() {
            passed_over = write_records(db, self.records.into_values().collect()).await?;
        }
        if !self.approvals.is_empty() {
            write_approvals(db, self.approvals.into_values().collect()).await?;
        }
        Ok(passed_over)
    }
}

/// A configuration that is imported again moves to the end of the order: if one is stored under two spellings, the
/// later wins.
async fn write_entries(db: &mut PgConnection, mut rows: Vec<((String, String), EntryRow)>) -> Result<()> {
    rows.sort_by_key(|(_, row)| row.order);
    let (configurations, others): (Vec<_>, Vec<_>) =
        rows.into_iter().partition(|((kind, _), _)| kind == "configuration");
    for (rows, moving) in [(configurations, ", position = default"), (others, "")] {
        if rows.is_empty() {
            continue;
        }
        sqlx::query(AssertSqlSafe(format!(
            "insert into registry (kind, key, parent, data) select * from unnest($1::text[], $2::text[], $3::text[], $4::jsonb[])
             on conflict (kind, key) do update set parent = excluded.parent, data = excluded.data{moving}"
        )))
        .bind(column(&rows, |((kind, _), _)| kind.as_str()))
        .bind(column(&rows, |((_, key), _)| key.as_str()))
        .bind(column(&rows, |(_, row)| row.parent.as_deref()))
        .bind(column(&rows, |(_, row)| &row.data))
        .execute(&mut *db)
        .await?;
    }
    Ok(())
}

/// Writes the records, and returns the lines of those that were skipped.
///
/// A record that a job made is not overwritten. The exception is a device request, which goes on to be dispensed
/// elsewhere: it is updated, but keeps its `requisition`, `based_on` and `quantity`. The imported card reflects neither
/// those fields nor any amendments, so in both cases it is left out, and a search makes another.
async fn write_records(db: &mut PgConnection, mut rows: Vec<RecordRow>) -> Result<Vec<usize>> {
    // Sorted so that the rows which a search reads one after another share disk pages.
    rows.sort_by_key(|row| (row.patient, row.kind, row.parent_id));
    let written: Vec<(String, Uuid)> = sqlx::query_as(
        "insert into records (kind, id, patient, parent_id, report_id, inserted_by, requisition, data, card)
         select * from unnest($1::text[], $2::uuid[], $3::bytea[], $4::uuid[], $5::uuid[], $6::uuid[], $7::text[], $8::jsonb[], $9::bytea[])
         on conflict (kind, id) do update set patient = excluded.patient, parent_id = excluded.parent_id,
             report_id = excluded.report_id, inserted_by = excluded.inserted_by,
             card_stamp = null, card = case when not records.created_here
                 and (select true from amendments where kind = records.kind and id = records.id) is null then excluded.card end,
             data = case when not records.created_here then excluded.data else excluded.data - 'based_on' - 'quantity' ||
                 (select coalesce(jsonb_object_agg(key, value), '{}') from jsonb_each(records.data) where key in ('based_on', 'quantity')) end,
             requisition = case when records.created_here then records.requisition else excluded.requisition end
         where not records.created_here or records.kind = 'device_request' returning kind, id",
    )
    .bind(column(&rows, |row| row.kind))
    .bind(column(&rows, |row| row.id))
    .bind(column(&rows, |row| row.patient))
    .bind(column(&rows, |row| row.parent_id))
    .bind(column(&rows, |row| row.report_id))
    .bind(column(&rows, |row| row.inserted_by))
    .bind(column(&rows, |row| row.requisition.as_deref()))
    .bind(column(&rows, |row| &row.data))
    .bind(column(&rows, |row| row.card.as_slice()))
    .fetch_all(db)
    .await?;
    let written: HashSet<_> = written.iter().map(|(kind, id)| (kind.as_str(), *id)).collect();
    Ok(rows.iter().filter(|row| !written.contains(&(row.kind, row.id))).map(|row| row.line).collect())
}

async fn write_approvals(db: &mut PgConnection, rows: Vec<ApprovalRow>) -> Result<()> {
    sqlx::query(
        "insert into approvals (id, patient, is_verified, expires_at, data)
         select * from unnest($1::uuid[], $2::bytea[], $3::boolean[], $4::timestamptz[], $5::jsonb[])
         on conflict (id) do update set patient = excluded.patient, is_verified = excluded.is_verified,
             expires_at = excluded.expires_at, data = excluded.data",
    )
    .bind(column(&rows, |row| row.id))
    .bind(column(&rows, |row| row.patient))
    .bind(column(&rows, |row| row.is_verified))
    .bind(column(&rows, |row| row.expires_at))
    .bind(column(&rows, |row| &row.data))
    .execute(db)
    .await?;
    Ok(())
}
