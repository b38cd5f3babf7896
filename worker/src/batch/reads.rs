//! Answers the lookups of a batch's jobs together, and bounds what a shared batch holds in memory.

use std::{future::poll_fn, task::Poll};

use anyhow::Result;
use futures::{FutureExt, channel::oneshot, future::maybe_done};
use medevents_shared::{
    db::{self, Pool},
    jobs::claims::Company,
    store::reading::{Answer, Database, Question, Row},
};
use parking_lot::Mutex;

use super::setbacks::{self, RunsAlone};

/// For all the jobs of a shared batch, by an estimate of their parsed size.
const SHARED_BYTES: usize = 16 << 20;

/// The bytes that a batch may still take. `None` for a job that runs alone, and takes what it needs.
pub struct Memory(Option<Mutex<usize>>);

impl Memory {
    pub fn of(company: Company) -> Self {
        Self((company == Company::Shared).then(|| Mutex::new(SHARED_BYTES)))
    }

    /// To be called before the bytes are used.
    pub fn take(&self, bytes: usize) -> Result<(), RunsAlone> {
        if let Some(mut left) = self.0.as_ref().map(Mutex::lock) {
            *left = left.checked_sub(bytes).ok_or(RunsAlone)?;
        }
        Ok(())
    }

    pub fn is_shared(&self) -> bool {
        self.0.is_some()
    }
}

pub struct Reads<'a> {
    pub memory: &'a Memory,
    asked: Mutex<Vec<(Question, oneshot::Sender<Result<Answer>>)>>,
}

impl<'a> Reads<'a> {
    pub fn new(memory: &'a Memory) -> Self {
        Self { memory, asked: Mutex::default() }
    }

    /// Runs `jobs` to their ends. Whenever each has ended or asked a question, one statement answers the questions.
    pub async fn answer_until_done<Job: Future>(&self, db: &Pool, jobs: impl Iterator<Item = Job>) -> Vec<Job::Output> {
        let mut jobs = Vec::from_iter(jobs.map(|job| Box::pin(maybe_done(job))));
        loop {
            let asked = poll_fn(|context| {
                let running = jobs.iter_mut().map(|job| job.poll_unpin(context)).filter(Poll::is_pending).count();
                let asked = std::mem::take(&mut *self.asked.lock());
                if running > 0 && asked.is_empty() { Poll::Pending } else { Poll::Ready(asked) }
            });
            let (questions, askers): (Vec<_>, Vec<_>) = asked.await.into_iter().unzip();
            if questions.is_empty() {
                return jobs.iter_mut().filter_map(|job| job.as_mut().take_output()).collect();
            }
            let is_shared = self.memory.is_shared();
            match db.run(async |db| Question::ask_together(db, &questions, is_shared).await).await {
                Ok(answers) => askers.into_iter().zip(answers).for_each(|(asker, answer)| drop(asker.send(Ok(answer)))),
                Err(error) => {
                    let told = || if is_shared { setbacks::of_shared_read(&error) } else { db::copy_of(&error) };
                    askers.into_iter().for_each(|asker| drop(asker.send(Err(told()))));
                }
            }
        }
    }
}

impl Database for &Reads<'_> {
    async fn ask(&mut self, question: &Question) -> Result<Vec<Row>> {
        if self.memory.is_shared() && !question.may_share() {
            return Err(RunsAlone.into());
        }
        let (asker, answer) = oneshot::channel();
        self.asked.lock().push((question.clone(), asker));
        let Answer { rows, weight } = answer.await??;
        let rows = rows.ok_or(RunsAlone)?;
        self.memory.take(weight)?;
        Ok(rows)
    }

    fn make_room(&mut self, weight: usize) -> Result<()> {
        Ok(self.memory.take(weight)?)
    }
}
