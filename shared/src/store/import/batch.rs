//! Checked entries, gathered to be written together.

use std::collections::{HashMap, hash_map::Entry};

use anyhow::{Result, ensure};
use serde_json::Value;
use uuid::Uuid;

use super::remarks::quoted;

pub const APPROVAL: &str = "approval";

pub enum Row {
    Entry(EntryRow),
    Record(RecordRow),
}

#[derive(PartialEq)]
pub struct EntryRow {
    pub kind: String,
    pub key: String,
    pub parent: Option<String>,
    pub data: Value,
}

/// A clinical record or an approval.
#[derive(Default, PartialEq)]
pub struct RecordRow {
    pub kind: &'static str,
    pub id: Uuid,
    pub patient: [u8; 32],
    pub pseudonym: Uuid,
    /// The patient from whom the line says that it moves.
    pub previous_patient: Option<[u8; 32]>,
    pub parent_id: Option<Uuid>,
    pub report_id: Option<Uuid>,
    pub inserted_by: Option<Uuid>,
    pub requisition: Option<String>,
    pub summary: Vec<u8>,
    pub data: Value,
}

impl Row {
    pub fn data(&self) -> &Value {
        let (Self::Entry(EntryRow { data, .. }) | Self::Record(RecordRow { data, .. })) = self;
        data
    }
}

const REPEATED: &str = "is on an earlier line too, with other content; give each entry once, and whole";

impl EntryRow {
    /// What is said of it if the file has given its key other content already.
    pub fn repeated(&self) -> String {
        match self.kind.as_str() {
            "token" => format!("data.value: this token {REPEATED}"),
            "dictionary" | "configuration" => {
                format!("data.name: {} {REPEATED}", quoted(self.data["name"].as_str().unwrap_or_default()))
            }
            _ => format!("data.id: {} {REPEATED}", self.key),
        }
    }
}

impl RecordRow {
    pub fn repeated(&self, earlier_patient: &[u8]) -> String {
        match self.patient == earlier_patient {
            true => format!("data.id: {} {REPEATED}", self.id),
            false => format!("patient_id: an earlier line gives {} to another patient", self.id),
        }
    }
}

/// A row with its place in the file.
pub struct Placed<T> {
    pub line: usize,
    /// Authentication methods without a date count as added in this order.
    pub order: usize,
    pub row: T,
}

/// The rows are keyed, because one statement may not write a row twice.
#[derive(Default)]
pub struct Batch {
    pub entries: HashMap<(String, String), Placed<EntryRow>>,
    pub records: HashMap<(&'static str, Uuid), Placed<RecordRow>>,
    rows: usize,
    bytes: usize,
}

impl Batch {
    /// Fails if the batch has this key with other content. The database finds such a repeat of an earlier batch.
    pub fn add(&mut self, row: Row, line: usize, bytes: usize) -> Result<()> {
        self.rows += 1;
        self.bytes += bytes;
        let order = self.rows;
        match row {
            Row::Entry(row) => match self.entries.entry((row.kind.clone(), row.key.clone())) {
                Entry::Occupied(earlier) => ensure!(earlier.get().row == row, row.repeated()),
                Entry::Vacant(free) => drop(free.insert(Placed { line, order, row })),
            },
            Row::Record(row) => match self.records.entry((row.kind, row.id)) {
                Entry::Occupied(earlier) => ensure!(earlier.get().row == row, row.repeated(&earlier.get().row.patient)),
                Entry::Vacant(free) => drop(free.insert(Placed { line, order, row })),
            },
        }
        Ok(())
    }

    pub fn is_full(&self) -> bool {
        self.rows >= 1000 || self.bytes >= 1 << 19
    }
}
