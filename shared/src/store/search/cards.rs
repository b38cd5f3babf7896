//! Reads cards, works out those that are missing or outdated, and stores these for the next search.

use anyhow::{Context, Result};
use futures::TryStreamExt;
use sqlx::{AssertSqlSafe, Connection, PgConnection, Row, postgres::PgRow, query::Query};
use uuid::Uuid;

use crate::{
    db::column,
    keys::PatientKey,
    medical::{
        records::{Key, Kind},
        search::{
            Candidate,
            card::{self, Card, EDITION},
        },
    },
    store::reading::{RECORD, WITH_AMENDMENTS, stored_record},
    time::Instant,
};

pub const BATCH: usize = 1000;
/// Fewer than this cost less to work out again than to write.
const WORTH_STORING: usize = 32;

pub struct Carded {
    key: Key,
    inserted_by: Option<Uuid>,
    stored_at: Instant,
    card: Vec<u8>,
    /// For a card that was worked out just now.
    made_from: Option<Versions>,
}

struct Versions {
    record: i64,
    amendments: Option<i64>,
}

impl Carded {
    pub fn candidate(&self) -> Result<Candidate<'_>> {
        let card = Card::read(&self.card).with_context(|| format!("cannot read the card of {}", self.key.1))?;
        Ok(Candidate { place: card.place(self.key, self.inserted_by), stored_at: self.stored_at, card })
    }

    fn from_row(kind: &'static Kind, row: &PgRow) -> Result<Self> {
        let (card, made_from) = match row.try_get::<Option<&str>, _>(4)? {
            None => (row.try_get(3)?, None),
            Some(body) => (
                card::write(&stored_record(kind, body)?)?,
                Some(Versions { record: row.try_get(5)?, amendments: row.try_get(6)? }),
            ),
        };
        let (id, inserted_by, stored_at) = (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?);
        Ok(Self { key: (kind, id), inserted_by, stored_at, card, made_from })
    }
}

/// For the rows of `records r` that meet `condition`. `$1` is the edition. A record's text comes only if it is needed.
fn select(condition: &str) -> String {
    let stamp = "jsonb_hash_extended(a.data, 0)";
    let is_good = format!("(substr(r.card, 1, 4) = $1 and r.card_stamp is not distinct from {stamp})");
    format!(
        "select r.id, r.inserted_by, r.stored_at, r.card, case when {is_good} is not true then {RECORD}::text end,
             case when {is_good} is not true then r.xmin::text::bigint end, {stamp}
         from records r {WITH_AMENDMENTS} where {condition}"
    )
}

/// All of a patient's records of one kind. It lasts until the end of the transaction.
pub struct Cursor(&'static Kind);

impl Cursor {
    /// In the order of the index, so that a batch has few containers.
    pub async fn open(db: &mut PgConnection, patient: PatientKey, kind: &'static Kind) -> Result<Self> {
        let rows = select("r.patient = $2 and r.kind = $3 order by r.parent_id");
        let declare = sqlx::query(AssertSqlSafe(format!("declare cards no scroll cursor for {rows}")));
        declare.bind(*EDITION).bind(patient.hash).bind(kind.name).execute(db).await?;
        Ok(Self(kind))
    }

    /// The last is shorter than [`BATCH`].
    pub async fn next_batch(&self, db: &mut PgConnection) -> Result<Vec<Carded>> {
        read(db, self.0, sqlx::query(AssertSqlSafe(format!("fetch {BATCH} from cards")))).await
    }
}

pub async fn with_ids(
    db: &mut PgConnection,
    patient: PatientKey,
    kind: &'static Kind,
    ids: &[Uuid],
) -> Result<Vec<Carded>> {
    let one = select("r.kind = $3 and r.id = wanted and r.patient || '' = $2 offset 0");
    let all = format!("select found.* from unnest((select $4::uuid[])) wanted, lateral ({one}) found");
    read(db, kind, sqlx::query(AssertSqlSafe(all)).bind(*EDITION).bind(patient.hash).bind(kind.name).bind(ids)).await
}

async fn read(
    db: &mut PgConnection,
    kind: &'static Kind,
    query: Query<'_, sqlx::Postgres, sqlx::postgres::PgArguments>,
) -> Result<Vec<Carded>> {
    let (mut rows, mut cards) = (query.fetch(&mut *db), Vec::new());
    while let Some(row) = rows.try_next().await? {
        cards.push(Carded::from_row(kind, &row)?);
    }
    drop(rows);
    let new: Vec<_> = cards.iter().filter_map(|carded| Some((carded, carded.made_from.as_ref()?))).collect();
    if new.len() >= WORTH_STORING {
        // The answer does not depend on it: the database may be read-only, or an import may have got there first.
        let mut attempt = db.begin().await?;
        match store(&mut attempt, kind, &new).await {
            Ok(()) => attempt.commit().await?,
            Err(error) => {
                tracing::debug!("cannot store cards: {error}");
                attempt.rollback().await?;
            }
        }
    }
    Ok(cards)
}

/// Waits for no row and for no disk.
async fn store(db: &mut PgConnection, kind: &Kind, new: &[(&Carded, &Versions)]) -> sqlx::Result<()> {
    sqlx::query("set local synchronous_commit = off").execute(&mut *db).await?;
    sqlx::query(
        "update records set card = made.card, card_stamp = made.stamp
         from unnest($2::uuid[], $3::bytea[], $4::bigint[], $5::bigint[]) made (id, card, version, stamp),
             lateral (select r.ctid from records r where r.kind = $1 and r.id = made.id
                 and r.xmin::text::bigint = made.version for no key update skip locked) free
         where records.ctid = free.ctid",
    )
    .persistent(false)
    .bind(kind.name)
    .bind(column(new, |(carded, _)| carded.key.1))
    .bind(column(new, |(carded, _)| carded.card.as_slice()))
    .bind(column(new, |(_, versions)| versions.record))
    .bind(column(new, |(_, versions)| versions.amendments))
    .execute(db)
    .await?;
    Ok(())
}
