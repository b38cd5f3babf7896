//! Jobs that ask at the same moment share one statement. A question with a large answer gets one of its own.

use std::sync::Arc;

use anyhow::Result;
use medevents_shared::{
    batcher::Batcher,
    db::{self, Lane},
    registry::{Catalog, CatalogCache},
    store::reading::{Answer, Database, Question, Row},
};

use super::{
    convoy::{Convoy, Place},
    memory::{NoRoom, Room},
};
use crate::connections::Connections;

pub struct Reads {
    shared: Batcher<Question, Answer>,
    single_jobs: Lane,
}

impl Reads {
    pub fn new(connections: &Connections, convoy: &Convoy) -> Self {
        let lane = connections.shared_reads.clone();
        let shared = Batcher::gathering(lane.width(), 64, convoy.at_reads.count(), move |questions: Vec<Question>| {
            let lane = lane.clone();
            async move { lane.run(async move |db| Question::ask_together(db, &questions).await).await }
        });
        Self { shared, single_jobs: connections.single_jobs.clone() }
    }
}

/// The reads of one job, counted against the memory that it has reserved.
pub struct JobReads<'a, 'm> {
    pub reads: &'a Reads,
    pub room: &'a mut Room<'m>,
    /// The job's place in the convoy, given up at the first question that cannot share a statement.
    pub place: &'a mut Option<Place>,
}

impl JobReads<'_, '_> {
    async fn shared_answer(&self, question: &Question) -> Result<Answer> {
        if self.place.is_none() || !question.may_share() {
            return Ok(Answer::default());
        }
        match self.reads.shared.call(question.clone()).await {
            // Another job's question may be to blame. An answer without rows makes this job ask again alone.
            Err(error) if !db::is_outage(&error) => Ok(Answer::default()),
            answered => answered,
        }
    }
}

impl Database for JobReads<'_, '_> {
    async fn ask(&mut self, question: &Question) -> Result<Vec<Row>> {
        let mut answer = self.shared_answer(question).await?;
        if answer.rows.is_none() {
            *self.place = None;
            let (room, question) = (&mut *self.room, question.clone());
            let has_room = move |weight| room.grow_to(room.used + weight);
            answer = self.reads.single_jobs.run(async move |db| question.ask(db, has_room).await).await?;
        }
        let rows = answer.rows.ok_or(NoRoom(self.room.used + answer.weight))?;
        self.room.take(answer.weight)?;
        Ok(rows)
    }

    async fn ask_if_small(&mut self, question: &Question) -> Result<Option<Vec<Row>>> {
        let Answer { rows: Some(rows), weight } = self.shared_answer(question).await? else { return Ok(None) };
        self.room.take(weight)?;
        Ok(Some(rows))
    }

    async fn load_catalog(&mut self, cache: &CatalogCache, version: i64) -> Result<Arc<Catalog>> {
        self.reads.single_jobs.run(async move |db| cache.at_version(db, version).await).await
    }

    fn make_room(&mut self, weight: usize) -> Result<()> {
        Ok(self.room.take(weight)?)
    }
}
