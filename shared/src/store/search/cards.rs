//! Reads one patient's cards, and has those that are missing or outdated made again.

use anyhow::{Context, Result};
use foldhash::HashMap;
use futures::TryStreamExt;
use sqlx::{AssertSqlSafe, PgConnection, Row, postgres::PgRow};
use uuid::Uuid;

use super::remaking::{STAMP, remake};
use crate::{
    keys::PatientKey,
    medical::{
        records::{Key, Kind},
        registry::Catalog,
        search::{
            Candidate,
            card::{Card, EDITION},
        },
    },
};

pub const BATCH: usize = 2000;
const COLUMNS: &str = "r.id, r.inserted_by, r.stored_at, r.card, r.card_stamp";

/// Reads the cards of one patient. Use it within one database snapshot.
pub struct Cards {
    patient: PatientKey,
    /// For each amended record, the hash of its amendments. A card with another stamp is outdated.
    stamps: HashMap<Key, i64>,
}

pub struct CardRow {
    key: Key,
    row: PgRow,
    /// A fresh card, if the row's own was missing or outdated.
    remade: Option<Vec<u8>>,
}

impl CardRow {
    pub fn candidate(&self, catalog: &Catalog) -> Result<Candidate<'_>> {
        let bytes = self.remade.as_deref().map_or_else(|| self.row.try_get_unchecked(3), Ok)?;
        let card = Card::read(bytes).with_context(|| format!("cannot read the card of {}", self.key.1))?;
        let (inserted_by, stored_at) = (self.row.try_get_unchecked(1)?, self.row.try_get_unchecked(2)?);
        Ok(Candidate {
            place: card.place(self.key, inserted_by, catalog.forbidden_index()),
            groups: card.groups(catalog.forbidden_index()),
            stored_at,
            card,
        })
    }
}

impl Cards {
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
            "declare cards no scroll cursor for
             select {COLUMNS} from records r where r.patient = $1 and r.kind = $2 order by r.parent_id"
        );
        sqlx::query(AssertSqlSafe(declare)).bind(self.patient.hash).bind(kind.name).execute(db).await?;
        Ok(())
    }

    /// The next cards from the cursor that [`Self::open`] opened. The last batch is shorter than [`BATCH`].
    pub async fn next_batch(&self, db: &mut PgConnection, kind: &'static Kind) -> Result<Vec<CardRow>> {
        let rows = sqlx::query(AssertSqlSafe(format!("fetch {BATCH} from cards"))).fetch_all(&mut *db).await?;
        self.with_current_cards(db, kind, rows).await
    }

    pub async fn with_ids(&self, db: &mut PgConnection, kind: &'static Kind, ids: &[Uuid]) -> Result<Vec<CardRow>> {
        let each = format!(
            "select found.* from unnest((select $3::uuid[])) wanted, lateral (
                 select {COLUMNS} from records r where r.kind = $2 and r.id = wanted and r.patient || '' = $1 offset 0) found"
        );
        let query = sqlx::query(AssertSqlSafe(each)).bind(self.patient.hash).bind(kind.name).bind(ids);
        let rows = query.fetch_all(&mut *db).await?;
        self.with_current_cards(db, kind, rows).await
    }

    async fn with_current_cards(
        &self,
        db: &mut PgConnection,
        kind: &'static Kind,
        rows: Vec<PgRow>,
    ) -> Result<Vec<CardRow>> {
        let (mut cards, mut unfit) = (Vec::with_capacity(rows.len()), Vec::new());
        for row in rows {
            let key = (kind, row.try_get_unchecked(0)?);
            let (card, stamp): (Option<&[u8]>, Option<i64>) = (row.try_get_unchecked(3)?, row.try_get_unchecked(4)?);
            let is_current = self.stamps.get(&key).is_none_or(|due| stamp == Some(*due));
            if !is_current || !card.is_some_and(|card| card.starts_with(&*EDITION)) {
                unfit.push(key.1);
            }
            cards.push(CardRow { key, row, remade: None });
        }
        if !unfit.is_empty() {
            let mut remade = remake(db, kind, &unfit).await?;
            cards.iter_mut().for_each(|card_row| card_row.remade = remade.remove(&card_row.key.1));
        }
        Ok(cards)
    }
}
