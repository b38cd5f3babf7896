//! Puts many patients' questions to the database in one statement, and sorts the rows into answers.

use std::{collections::HashMap, sync::Arc};

use anyhow::Result;
use futures::{TryStreamExt, stream::BoxStream};
use medevents_medical::base::keys::PatientKey;
use sqlx::{AssertSqlSafe, PgConnection, Row as _, postgres::PgRow};

use super::topics::{Wanted, statement};
use crate::db::column;

/// The limits of a shared statement, so that one large patient cannot keep the others waiting.
const SHARED_LOOKUPS: usize = 256;
const SHARED_ROWS: i64 = 256;
const SHARED_ROW_BYTES: i32 = 16 << 10;
const SHARED_WEIGHT: usize = 2 << 20;

#[derive(Clone)]
pub struct Question {
    pub(super) patient: PatientKey,
    pub(super) wanted: Arc<[Wanted]>,
}

pub struct Row {
    /// The index, in the question's `wanted`, of the item that this row answers.
    pub(super) place: usize,
    pub(super) version: i64,
    pub(crate) kind: String,
    pub(super) position: i64,
    pub(crate) body: String,
}

#[derive(Default)]
pub struct Answer {
    /// `None` if the rows did not fit in a shared statement.
    pub rows: Option<Vec<Row>>,
    /// The memory that the rows take once parsed.
    pub weight: usize,
}

/// The place and the version of every row of an answer, sorted.
pub(super) type Versions = Vec<(usize, i64)>;

impl Question {
    pub fn may_share(&self) -> bool {
        self.wanted.len() <= SHARED_LOOKUPS
    }

    /// Unless the statement `is_shared` by several patients, its answers may be of any size.
    pub async fn ask_together(db: &mut PgConnection, questions: &[Self], is_shared: bool) -> Result<Vec<Answer>> {
        ask(db, &Vec::from_iter(questions), is_shared).await
    }
}

/// An upper estimate of the memory that JSON takes as text and as a parsed value. An object costs a whole tree node.
pub fn parsed_weight(json: &[u8]) -> usize {
    // Sums in `u8`, over pieces too short to overflow it, because the compiler turns that into vector instructions.
    let in_piece = |piece: &[u8], sign| usize::from(piece.iter().map(|byte| u8::from(*byte == sign)).sum::<u8>());
    let count = |sign| json.chunks(192).map(|piece| in_piece(piece, sign)).sum::<usize>();
    2 * json.len() + 680 * count(b'{') + 160 * count(b'[') + 80 * count(b',')
}

async fn ask(db: &mut PgConnection, questions: &[&Question], is_shared: bool) -> Result<Vec<Answer>> {
    let limits = is_shared.then_some((SHARED_ROWS, SHARED_ROW_BYTES));
    let asked = Asked::by(questions);
    let mut answers: Vec<_> = questions.iter().map(|_| Answer { rows: Some(Vec::new()), weight: 0 }).collect();
    let mut counts = vec![0; asked.len()];
    let mut rows = fetch(db, &asked, true, limits);
    while let Some(row) = rows.try_next().await? {
        let (index, body) = (index_of(&row)?, row.try_get::<Option<&str>, _>(4)?);
        let (version, kind, position) = (row.try_get(1)?, row.try_get::<&str, _>(2)?, row.try_get(3)?);
        counts[index] += 1;
        let may_be_cut = limits.is_some_and(|(most_rows, _)| counts[index] >= most_rows);
        let weight = parsed_weight(body.unwrap_or_default().as_bytes());
        for &(asker, place) in &asked[index].places {
            let answer = &mut answers[asker];
            answer.weight += weight;
            match (&mut answer.rows, body) {
                (Some(kept), Some(body)) if !may_be_cut && (!is_shared || answer.weight <= SHARED_WEIGHT) => {
                    kept.push(Row { place, version, kind: kind.to_owned(), position, body: body.to_owned() });
                }
                _ => answer.rows = None,
            }
        }
    }
    for rows in answers.iter_mut().filter_map(|answer| answer.rows.as_mut()) {
        rows.sort_by_key(|row| (row.place, row.position));
    }
    Ok(answers)
}

/// What the answers' versions would be now.
pub(super) async fn versions(db: &mut PgConnection, questions: &[&Question]) -> Result<Vec<Versions>> {
    let (asked, mut versions) = (Asked::by(questions), vec![Versions::new(); questions.len()]);
    let mut rows = fetch(db, &asked, false, None);
    while let Some(row) = rows.try_next().await? {
        let version = row.try_get(1)?;
        asked[index_of(&row)?].places.iter().for_each(|&(asker, place)| versions[asker].push((place, version)));
    }
    versions.iter_mut().for_each(|found| found.sort_unstable());
    Ok(versions)
}

/// One thing that a statement looks up, however many questions want it.
struct Asked<'a> {
    patient: &'a PatientKey,
    wanted: &'a Wanted,
    /// Who wants it: the index of each question, and the index of this item in that question's `wanted`.
    places: Vec<(usize, usize)>,
}

impl<'a> Asked<'a> {
    fn by(questions: &[&'a Question]) -> Vec<Self> {
        let (mut asked, mut common) = (Vec::new(), HashMap::new());
        for (asker, Question { patient, wanted }) in questions.iter().enumerate() {
            for (place, wanted) in wanted.iter().enumerate() {
                let index =
                    if wanted.topic.is_common() { *common.entry(wanted).or_insert(asked.len()) } else { asked.len() };
                if index == asked.len() {
                    asked.push(Self { patient, wanted, places: Vec::new() });
                }
                asked[index].places.push((asker, place));
            }
        }
        asked
    }
}

fn index_of(row: &PgRow) -> Result<usize> {
    Ok(usize::try_from(row.try_get::<i64, _>(0)? - 1)?)
}

fn fetch<'a>(
    db: &'a mut PgConnection,
    asked: &[Asked],
    with_bodies: bool,
    limits: Option<(i64, i32)>,
) -> BoxStream<'a, sqlx::Result<PgRow>> {
    if asked.is_empty() {
        return Box::pin(futures::stream::empty());
    }
    let (most_rows, most_bytes) = limits.unzip();
    sqlx::query(AssertSqlSafe(statement(asked.iter().map(|asked| asked.wanted.topic), with_bodies)))
        .bind(column(asked, |asked| asked.wanted.topic as i16))
        .bind(column(asked, |asked| asked.patient.hash))
        .bind(column(asked, |asked| asked.wanted.kind.as_str()))
        .bind(column(asked, |asked| asked.wanted.key.as_str()))
        .bind(most_rows)
        .bind(most_bytes)
        .fetch(db)
}
