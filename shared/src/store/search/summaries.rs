//! Reads one patient's summaries, and has those that are missing or outdated made again.

use anyhow::{Context, Result};
use foldhash::HashMap;
use futures::TryStreamExt;
use medevents_medical::{
    base::keys::PatientKey,
    records::{Key, Kind},
    registry::Catalog,
    search::{
        Candidate,
        summary::{EDITION, SearchSummary},
    },
};
use sqlx::{AssertSqlSafe, PgConnection, Row, postgres::PgRow};
use uuid::Uuid;

use super::remaking::{STAMP, remake};

pub const BATCH: usize = 2000;
pub const COLUMNS: &str = "r.id, r.inserted_by, r.stored_at, r.summary, r.summary_stamp";

/// Reads the summaries of one patient. Use it within one database snapshot.
pub struct Summaries {
    patient: PatientKey,
    /// For each amended record, the hash of its amendments. A summary with another stamp is outdated.
    stamps: HashMap<Key, i64>,
}

pub struct SummaryRow {
    key: Key,
    row: PgRow,
    /// A fresh summary, if the row's own was missing or outdated.
    remade: Option<Vec<u8>>,
}

impl SummaryRow {
    pub fn candidate(&self, catalog: &Catalog) -> Result<Candidate<'_>> {
        let bytes = self.remade.as_deref().map_or_else(|| self.row.try_get_unchecked(3), Ok)?;
        let summary =
            SearchSummary::read(bytes).with_context(|| format!("cannot read the summary of {}", self.key.1))?;
        let (inserted_by, stored_at) = (self.row.try_get_unchecked(1)?, self.row.try_get_unchecked(2)?);
        Ok(Candidate {
            place: summary.place(self.key, inserted_by, catalog.forbidden_index()),
            groups: summary.groups(catalog.forbidden_index()),
            stored_at,
            summary,
        })
    }
}

impl Summaries {
    pub async fn of(db: &mut PgConnection, patient: PatientKey) -> Result<Self> {
        let amended = format!("select a.kind, a.id, {STAMP} from amendments a where a.patient = $1");
        let rows = sqlx::query_as::<_, (String, Uuid, i64)>(AssertSqlSafe(amended)).bind(patient.hash).fetch(db);
        let keyed = rows.try_filter_map(async |(kind, id, stamp)| Ok(Kind::named(&kind).map(|of| ((of, id), stamp))));
        Ok(Self { patient, stamps: keyed.try_collect().await? })
    }

    /// Opens a cursor over the patient's records of a kind. They come in order of parent, so a batch has few
    /// containers.
    pub async fn open(&self, db: &mut PgConnection, kind: &Kind) -> Result<()> {
        let declare = format!(
            "declare summaries no scroll cursor for
             select {COLUMNS} from records r where r.patient = $1 and r.kind = $2 order by r.parent_id"
        );
        sqlx::query(AssertSqlSafe(declare)).bind(self.patient.hash).bind(kind.name).execute(db).await?;
        Ok(())
    }

    /// The next summaries from the cursor that [`Self::open`] opened. The last batch is shorter than [`BATCH`].
    pub async fn next_batch(&self, db: &mut PgConnection, kind: &'static Kind) -> Result<Vec<SummaryRow>> {
        let rows = sqlx::query(AssertSqlSafe(format!("fetch {BATCH} from summaries"))).fetch_all(&mut *db).await?;
        current(db, kind, rows, |key, _| Ok(self.stamps.get(&key).copied())).await
    }

    pub async fn with_ids(&self, db: &mut PgConnection, kind: &'static Kind, ids: &[Uuid]) -> Result<Vec<SummaryRow>> {
        let each = format!(
            "select found.* from unnest((select $3::uuid[])) wanted, lateral (
                 select {COLUMNS} from records r where r.kind = $2 and r.id = wanted and r.patient || '' = $1 offset 0) found"
        );
        let query = sqlx::query(AssertSqlSafe(each)).bind(self.patient.hash).bind(kind.name).bind(ids);
        let rows = query.fetch_all(&mut *db).await?;
        current(db, kind, rows, |key, _| Ok(self.stamps.get(&key).copied())).await
    }
}

/// Pairs `rows`, which begin with [`COLUMNS`], with current summaries. `stamp_of` gives that of a record's amendments.
pub async fn current(
    db: &mut PgConnection,
    kind: &'static Kind,
    rows: Vec<PgRow>,
    stamp_of: impl Fn(Key, &PgRow) -> sqlx::Result<Option<i64>>,
) -> Result<Vec<SummaryRow>> {
    let (mut summaries, mut unfit) = (Vec::with_capacity(rows.len()), Vec::new());
    for row in rows {
        let key = (kind, row.try_get_unchecked(0)?);
        let (summary, stamp): (Option<&[u8]>, Option<i64>) = (row.try_get_unchecked(3)?, row.try_get_unchecked(4)?);
        let is_current = stamp_of(key, &row)?.is_none_or(|due| stamp == Some(due));
        if !is_current || !summary.is_some_and(|summary| summary.starts_with(&*EDITION)) {
            unfit.push(key.1);
        }
        summaries.push(SummaryRow { key, row, remade: None });
    }
    if !unfit.is_empty() {
        let mut remade = remake(db, kind, &unfit).await?;
        summaries.iter_mut().for_each(|summary_row| summary_row.remade = remade.remove(&summary_row.key.1));
    }
    Ok(summaries)
}
