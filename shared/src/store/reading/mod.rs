//! Answers the lookups of rules from PostgreSQL, and remembers them so that a commit can tell whether they still hold.

mod ahead;
mod questions;
mod topics;

use std::sync::Arc;

use ahead::Ahead;
use anyhow::{Context, Result};
use futures::{FutureExt, future::BoxFuture};
use medevents_medical::{
    Found, Lookup, Reader, Source,
    base::{
        json::numbers::restore_spelling,
        keys::{Keys, PatientKey},
        time::Timestamp,
    },
    records::{Amendments, Key, Kind, Record},
};
use questions::Versions;
use serde_json::Value;
use sqlx::PgConnection;
use topics::Shape;
use uuid::Uuid;

pub use questions::{Answer, Question, Row, parsed_weight};
pub(super) use topics::{HOLDING, IS_HOLDING, RECORD, Topic, WITH_AMENDMENTS, Wanted};

/// A way to reach PostgreSQL: one connection, or the statements that a batch's jobs share.
pub trait Database: Send {
    fn ask(&mut self, question: &Question) -> impl Future<Output = Result<Vec<Row>>> + Send;

    /// See [`Source::make_room`].
    fn make_room(&mut self, _weight: usize) -> Result<()> {
        Ok(())
    }
}

impl Database for &mut PgConnection {
    async fn ask(&mut self, question: &Question) -> Result<Vec<Row>> {
        let mut answers = Question::ask_together(self, std::slice::from_ref(question), false).await?;
        answers.pop().and_then(|answer| answer.rows).context("an answer without limits was cut short")
    }
}

/// The reads of one run of the rules, about one patient.
pub struct Reading<'a, D> {
    pub database: D,
    pub seen: Seen,
    pub(super) keys: &'a Keys,
    pub(super) patient: PatientKey,
    prefetched: Vec<Wanted>,
    ahead: Ahead,
}

/// For a route that answers at once.
pub type OnConnection<'keys, 'db> = Reading<'keys, &'db mut PgConnection>;

/// Every question asked, with the versions of the rows that answered it. That there was no row is an answer too.
#[derive(Default)]
pub struct Seen(Vec<(Question, Versions)>);

impl<'a, D: Database> Reading<'a, D> {
    pub fn new(database: D, keys: &'a Keys, patient: PatientKey) -> Self {
        Self { database, keys, seen: Seen::default(), patient, prefetched: Vec::new(), ahead: Ahead::default() }
    }

    pub fn reader(&mut self) -> Reader<'_> {
        Reader(self)
    }

    /// Adds these lookups to the next statement, to save a round trip later. A lookup enters `seen` only if the rules
    /// then ask for it.
    pub fn prefetch(&mut self, lookups: Vec<Lookup>) {
        self.prefetched.extend(lookups.into_iter().flat_map(|lookup| Wanted::all_for(lookup, self.keys)));
    }

    pub(super) async fn rows(&mut self, wanted: Arc<[Wanted]>) -> Result<Vec<Row>> {
        if !self.prefetched.is_empty() {
            self.read_ahead(&wanted).await?;
        }
        let question = Question { patient: self.patient, wanted };
        let mut rows = match self.ahead.take(&question.wanted) {
            Some(rows) => rows,
            None => self.database.ask(&question).await?,
        };
        for row in rows.iter_mut().filter(|row| question.wanted[row.place].topic.shape() == Shape::SealedEntry) {
            let bytes = hex::decode(&row.body)?;
            let (key, sealed) = bytes.split_first_chunk().context("a sealed entry has no key")?;
            row.body = String::from_utf8(self.keys.open(Uuid::from_bytes(*key), sealed)?)?;
        }
        let mut versions: Versions = rows.iter().map(|row| (row.place, row.version)).collect();
        versions.sort_unstable();
        self.seen.0.push((question, versions));
        Ok(rows)
    }

    async fn read_ahead(&mut self, wanted_now: &[Wanted]) -> Result<()> {
        let wanted = wanted_now.iter().cloned().chain(self.prefetched.drain(..)).collect();
        let question = Question { patient: self.patient, wanted };
        let rows = self.database.ask(&question).await?;
        self.ahead = Ahead::new(question.wanted, rows);
        Ok(())
    }

    fn record(&self, row: &Row) -> Result<Record> {
        Ok(stored_record(row.key()?.0, &row.body)?.revealed(self.keys, &self.patient))
    }
}

/// Parses the JSON that [`RECORD`] selects into the record as it is shown, but with its persons still concealed.
pub(super) fn stored_record(kind: &'static Kind, body: &str) -> Result<Record> {
    type Stored =
        (Uuid, bool, Option<Uuid>, Option<String>, Option<Timestamp>, Option<Timestamp>, Option<Amendments>, Value);
    let (id, is_made_here, inserted_by, sealed_code, stored_at, replaced_at, amendments, mut data): Stored =
        serde_json::from_str(body)?;
    restore_spelling(&mut data);
    let (sealed_code, amendments) = (sealed_code.map(hex::decode).transpose()?, amendments.unwrap_or_default());
    let mut record = Record { kind, id, data, amendments, inserted_by, sealed_code, is_made_here }.amended();
    if let Some(stored_at) = stored_at {
        record.stamp(stored_at, replaced_at.unwrap_or(stored_at));
    }
    Ok(record)
}

impl<D: Database> Source for Reading<'_, D> {
    fn find(&mut self, lookups: Vec<Lookup>) -> BoxFuture<'_, Result<Vec<Found>>> {
        async move {
            let forbidden_index = match &lookups[..] {
                [Lookup::SensitiveInside(_, forbidden_index)] => Some(forbidden_index.clone()),
                _ => None,
            };
            let is_cleared = |row: &Row| {
                forbidden_index.as_ref().is_some_and(|forbidden_index| !forbidden_index.may_be_in(&row.body))
            };
            let wanted: Arc<[_]> = lookups.into_iter().flat_map(|lookup| Wanted::all_for(lookup, self.keys)).collect();
            let rows = self.rows(wanted.clone()).await?;
            let found = |row: Row| match wanted[row.place].topic.shape() {
                Shape::Record if is_cleared(&row) => row.key().map(Found::Cleared),
                Shape::Record | Shape::Outline => self.record(&row).map(Found::Record),
                Shape::Entry | Shape::SealedEntry | Shape::Approval | Shape::Holding => Ok(Found::Json(row.body)),
                Shape::Number(_) => Ok(Found::Count(row.version)),
            };
            rows.into_iter().map(found).collect()
        }
        .boxed()
    }

    fn make_room(&mut self, weight: usize) -> Result<()> {
        self.database.make_room(weight)
    }
}

impl Row {
    /// The kind and id of a row that holds a record. The id is the body's first string, so the rest is not parsed.
    fn key(&self) -> Result<Key> {
        let kind = Kind::stored_as(&self.kind).with_context(|| format!("unknown record kind {}", self.kind))?;
        Ok((kind, self.body.split('"').nth(1).unwrap_or_default().parse()?))
    }

    /// The answer of a `Shape::Number` topic, which comes in the version's column.
    pub(super) fn number(&self) -> i64 {
        self.version
    }
}

impl Seen {
    /// For each of `all`, whether its questions would get the same answers now. One statement checks them all, so they
    /// are judged at the same moment.
    pub async fn still_hold(db: &mut PgConnection, all: &[&Self]) -> Result<Vec<bool>> {
        let asked: Vec<_> = all.iter().flat_map(|seen| &seen.0).map(|(question, _)| question).collect();
        let mut current = questions::versions(db, &asked).await?.into_iter();
        let changed = |seen: &&Self| seen.0.iter().zip(&mut current).filter(|((_, then), now)| then != now).count();
        Ok(all.iter().map(changed).map(|count| count == 0).collect())
    }
}
