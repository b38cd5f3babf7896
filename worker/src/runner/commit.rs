//! Gathers the jobs that have run their rules into shared transactions.

use std::{future::pending, sync::Arc, time::Duration};

use anyhow::{Result, anyhow};
use futures::FutureExt;
use medevents_shared::{
    batcher::{Batcher, Callers, Calls},
    db::{self, Lane},
    store::writing,
    with_causes,
};
use tokio::{
    sync::{Mutex, MutexGuard},
    time::{Instant, sleep},
};
use uuid::Uuid;

use super::{
    convoy::{Coming, Convoy},
    slot::{Occupancy, Slot, WaitingRoom},
    transaction::{Commit, LostClaim, Transaction, Verdict, met_a_held_row},
};
use crate::{connections::Connections, locked};

/// While jobs queue for slots, a transaction stays open for the next convoys too, until the first of these limits.
const MOST_CONVOYS: usize = 3;
const ENOUGH_JOBS: usize = 64;
const LONGEST_ADMISSION: Duration = Duration::from_millis(80);

pub struct Commits {
    worker: Uuid,
    shared: Batcher<Arrival, Commit>,
    single_jobs: Lane,
}

struct Arrival {
    verdict: Arc<Verdict>,
    slot: Option<Occupancy>,
    _coming: Coming,
}

type Arrivals = Calls<Arrival, Commit>;

/// Runs shared transactions, one after another. There is a committer for each connection, and only one of them at a
/// time takes arriving jobs.
#[derive(Clone)]
struct Committer {
    worker: Uuid,
    lane: Lane,
    arrivals: Arc<Mutex<Arrivals>>,
    waiting_room: Arc<WaitingRoom>,
}

impl Commits {
    pub fn new(connections: &Connections, convoy: &Convoy, waiting_room: Arc<WaitingRoom>, worker: Uuid) -> Self {
        let lane = connections.shared_commits.clone();
        let (shared, arrivals) = Batcher::with_calls(lane.width(), 64, convoy.at_commit.count());
        let committer = Committer { worker, lane, arrivals: Arc::new(Mutex::new(arrivals)), waiting_room };
        for _ in 0..committer.lane.width() {
            tokio::spawn(committer.clone().run());
        }
        Self { worker, shared, single_jobs: connections.single_jobs.clone() }
    }

    /// If a shared transaction fails, each of its jobs tries by itself, and only the one at fault fails again.
    pub async fn commit(&self, verdict: Verdict, slot: &mut Slot) -> Result<Commit> {
        let (verdict, worker) = (Arc::new(verdict), self.worker);
        if let Some(coming) = slot.place.take().map(|place| place.at_commit) {
            let arrival = Arrival { verdict: verdict.clone(), slot: slot.hand_over(), _coming: coming };
            match self.shared.call(arrival).await {
                Err(error) if !db::is_outage(&error) => {
                    tracing::debug!("a shared commit failed: {}", with_causes(&error))
                }
                ended => return ended,
            }
        }
        slot.occupy().await;
        let alone =
            self.single_jobs.run(async move |db| Transaction::begin(db, vec![verdict]).await?.end(worker).await);
        match alone.await? {
            Ok(commits) => Ok(commits[0]),
            Err(error) if error.is::<LostClaim>() => Ok(Commit::Superseded),
            Err(error) if met_a_held_row(&error) || writing::met_a_taken_number(&error) => Ok(Commit::Conflict),
            Err(error) => Err(error),
        }
    }
}

impl Committer {
    async fn run(self) {
        // Each in a task of its own, so that a panic ends only that transaction.
        let commit_next = || tokio::spawn(self.clone().commit_next());
        while commit_next().await.map_or_else(|error| error.is_panic(), |ended| ended.is_some()) {}
    }

    /// `None` once no job can arrive any more.
    async fn commit_next(self) -> Option<()> {
        let mut arrivals = self.arrivals.lock().await;
        let (first, mut callers) = arrivals.next_batch(None).await?;
        let (verdicts, slots) = unpack(first);
        let kept_arrivals = std::sync::Mutex::new(self.waiting_room.has_queue().then_some(arrivals));
        let ended = self.lane.run(async |db| {
            let mut transaction = Transaction::begin(db, verdicts).await?;
            // The transaction has its table locks and cannot be held up for long, so the next jobs may take these
            // slots.
            drop(slots);
            let arrivals = locked(&kept_arrivals).take();
            if let Some(arrivals) = arrivals {
                self.admit_more(arrivals, &mut transaction, &mut callers).await;
            }
            transaction.end(self.worker).await
        });
        // If this connection is slow to begin, releases the arrivals so that the other committer can take them.
        let let_go = sleep(LONGEST_ADMISSION).map(|()| drop(locked(&kept_arrivals).take())).then(|()| pending());
        let ended = tokio::select! {
            ended = ended => ended,
            never = let_go => never,
        };
        // Any one job may have caused a failure inside the transaction. Reducing the error to its text keeps it from
        // counting as an outage, so that each job tries again alone.
        let ended = ended.and_then(|ended| ended.map_err(|error| anyhow!(with_causes(&error))));
        callers.answer(ended);
        Some(())
    }

    async fn admit_more(
        &self,
        mut arrivals: MutexGuard<'_, Arrivals>,
        transaction: &mut Transaction<'_>,
        callers: &mut Callers<Commit>,
    ) {
        let deadline = Instant::now() + LONGEST_ADMISSION;
        for _ in 1..MOST_CONVOYS {
            if transaction.job_count() >= ENOUGH_JOBS || Instant::now() >= deadline {
                return;
            }
            let Some((later, their_callers)) = arrivals.next_batch(Some(deadline)).await else { return };
            let (has_queue, (verdicts, slots)) = (self.waiting_room.has_queue(), unpack(later));
            drop(slots);
            transaction.add(verdicts);
            callers.extend(their_callers);
            if !has_queue {
                return;
            }
        }
    }
}

fn unpack(arrived: Vec<Arrival>) -> (Vec<Arc<Verdict>>, Vec<Option<Occupancy>>) {
    arrived.into_iter().map(|arrival| (arrival.verdict, arrival.slot)).unzip()
}
