//! Puts many patients' questions to the database in one statement, and sorts the rows into answers.

use std::sync::Arc;

use anyhow::{Context, Result};
use futures::{TryStreamExt, stream::BoxStream};
use sqlx::{AssertSqlSafe, PgConnection, Row as _, postgres::PgRow};

use super::topics::{Wanted, statement};
use crate::{db::column, keys::PatientKey};

/// The limits of a shared statement, so that one large patient cannot keep the others waiting.
const SHARED_COST: usize = 64;
const SHARED_ROWS: i64 = 64;
const SHARED_ROW_BYTES: i32 = 16 << 10;
const SHARED_WEIGHT: usize = 2 << 20;

#[derive(Clone)]
pub struct Question {
    pub(super) patient: PatientKey,
    pub(super) wanted: Arc<[Wanted]>,
}

pub struct Row {
    /// The index of what was wanted.
    pub(super) place: usize,
    pub(super) version: i64,
    pub(crate) kind: String,
    position: i64,
    pub(crate) body: String,
}

#[derive(Default)]
pub struct Answer {
    /// `None` if the rows did not fit in the room given, or in a shared statement.
    pub rows: Option<Vec<Row>>,
    /// The memory that the rows take once parsed.
    pub weight: usize,
}

/// The place and the version of every row of an answer, sorted.
pub(super) type Versions = Vec<(usize, i64)>;

impl Question {
    pub fn may_share(&self) -> bool {
        self.wanted.iter().map(|wanted| wanted.topic.cost()).sum::<usize>() <= SHARED_COST
    }

    /// In a statement of its own. `has_room` is told the weight so far, before each row is kept.
    pub async fn ask(&self, db: &mut PgConnection, has_room: impl FnMut(usize) -> bool) -> Result<Answer> {
        ask(db, &[self], has_room, None).await?.pop().context("the question has no answer")
    }

    pub async fn ask_together(db: &mut PgConnection, questions: &[Self]) -> Result<Vec<Answer>> {
        let limits = Some((SHARED_ROWS, SHARED_ROW_BYTES));
        ask(db, &Vec::from_iter(questions), |weight| weight <= SHARED_WEIGHT, limits).await
    }
}

/// An upper estimate of the memory that JSON takes as text and as a parsed value. An object costs a whole tree node.
pub fn parsed_weight(json: &[u8]) -> usize {
    let count = |sign| json.iter().filter(|byte| **byte == sign).count();
    2 * json.len() + 680 * count(b'{') + 160 * count(b'[') + 80 * count(b',')
}

async fn ask(
    db: &mut PgConnection,
    questions: &[&Question],
    mut has_room: impl FnMut(usize) -> bool,
    limits: Option<(i64, i32)>,
) -> Result<Vec<Answer>> {
    let places = places(questions);
    let mut answers: Vec<_> = questions.iter().map(|_| Answer { rows: Some(Vec::new()), weight: 0 }).collect();
    let mut counts = vec![0; places.len()];
    let mut rows = fetch(db, questions, true, limits);
    while let Some(row) = rows.try_next().await? {
        let index = index_of(&row)?;
        let (asker, place) = places[index];
        let (answer, body) = (&mut answers[asker], row.try_get::<Option<&str>, _>(4)?);
        counts[index] += 1;
        answer.weight += parsed_weight(body.unwrap_or_default().as_bytes());
        let may_be_cut = limits.is_some_and(|(most_rows, _)| counts[index] >= most_rows);
        match (&mut answer.rows, body.filter(|_| !may_be_cut && has_room(answer.weight))) {
            (Some(kept), Some(body)) => {
                let (version, kind, position) = (row.try_get(1)?, row.try_get(2)?, row.try_get(3)?);
                kept.push(Row { place, version, kind, position, body: body.to_owned() });
            }
            _ => answer.rows = None,
        }
    }
    for rows in answers.iter_mut().filter_map(|answer| answer.rows.as_mut()) {
        rows.sort_by_key(|row| (row.place, row.position));
    }
    Ok(answers)
}

/// What the answers' versions would be now.
pub(super) async fn versions(db: &mut PgConnection, questions: &[&Question]) -> Result<Vec<Versions>> {
    let (places, mut versions) = (places(questions), vec![Versions::new(); questions.len()]);
    let mut rows = fetch(db, questions, false, None);
    while let Some(row) = rows.try_next().await? {
        let (asker, place) = places[index_of(&row)?];
        versions[asker].push((place, row.try_get(1)?));
    }
    versions.iter_mut().for_each(|found| found.sort_unstable());
    Ok(versions)
}

/// For everything wanted: the index of its question, and its own in that question.
fn places(questions: &[&Question]) -> Vec<(usize, usize)> {
    let numbered = questions.iter().enumerate();
    numbered.flat_map(|(asker, question)| (0..question.wanted.len()).map(move |place| (asker, place))).collect()
}

fn index_of(row: &PgRow) -> Result<usize> {
    Ok(usize::try_from(row.try_get::<i64, _>(0)? - 1)?)
}

fn fetch<'a>(
    db: &'a mut PgConnection,
    questions: &[&Question],
    with_bodies: bool,
    limits: Option<(i64, i32)>,
) -> BoxStream<'a, sqlx::Result<PgRow>> {
    let all: Vec<_> = questions
        .iter()
        .flat_map(|question| question.wanted.iter().map(|wanted| (&question.patient, wanted)))
        .collect();
    if all.is_empty() {
        return Box::pin(futures::stream::empty());
    }
    let (most_rows, most_bytes) = limits.unzip();
    sqlx::query(AssertSqlSafe(statement(all.iter().map(|(_, wanted)| wanted.topic), with_bodies)))
        .bind(column(&all, |(_, wanted)| wanted.topic as i16))
        .bind(column(&all, |(patient, _)| patient.hash))
        .bind(column(&all, |(_, wanted)| wanted.kind.as_str()))
        .bind(column(&all, |(_, wanted)| wanted.key.as_str()))
        .bind(most_rows)
        .bind(most_bytes)
        .fetch(db)
}
