//! Takes job ids from the queue and sees each through one attempt.

mod attempt;
mod claim;
mod ending;

use std::{
    collections::HashSet,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use anyhow::Result;
use claim::Claims;
pub use ending::fault_result;
use futures::FutureExt;
use medevents_shared::{
    db,
    queue::{Handler, Queue, Signals},
    services::Services,
};
use sqlx::{PgConnection, PgPool, postgres::PgConnectOptions};
use tokio::sync::{RwLock, Semaphore, watch};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use uuid::Uuid;

use crate::{Operation, signatures::Signatures};

/// After this many crashes a job runs alone, so that the next one is known to be its own.
pub const CRASHES_BEFORE_SOLITUDE: i32 = 2;

pub struct Runner {
    pub id: Uuid,
    pub services: Arc<Services>,
    pub bookkeeping: PgPool,
    pub queue: Queue,
    pub signatures: Arc<Signatures>,
    /// Changes whenever a job has put something in the outbox.
    pub posted: watch::Sender<()>,
    /// Cuts short the jobs and sends that outlast the grace after a stop.
    pub out_of_time: CancellationToken,
    operations: Vec<Operation>,
    claims: Claims,
    finished: Signals,
    held: Mutex<HashSet<Uuid>>,
    /// Shared by ordinary jobs; one that must run alone takes it whole.
    company: RwLock<()>,
    /// Not a pool: dropping a connection mid-job must close it, and a pool's tests cost round trips.
    idle_connections: Mutex<Vec<PgConnection>>,
    connect_options: PgConnectOptions,
    running: TaskTracker,
}

impl Runner {
    pub fn new(services: Arc<Services>, bookkeeping: PgPool, operations: Vec<Operation>) -> Result<Self> {
        let (id, queue) = (Uuid::new_v4(), services.queue()?);
        Ok(Self {
            id,
            signatures: Arc::new(Signatures::open(&services.settings.signatures)?),
            posted: watch::Sender::default(),
            claims: Claims::new(bookkeeping.clone(), id, operations.iter().map(|operation| operation.kind).collect()),
            finished: queue.finished_signals(),
            held: Mutex::default(),
            company: RwLock::default(),
            idle_connections: Mutex::default(),
            connect_options: db::keyed(db::options(&services.settings)?),
            running: TaskTracker::new(),
            out_of_time: CancellationToken::new(),
            services,
            bookkeeping,
            queue,
            operations,
        })
    }

    pub fn kinds(&self) -> Vec<&'static str> {
        self.operations.iter().map(|operation| operation.kind).collect()
    }

    pub fn held(&self) -> Vec<Uuid> {
        locked(&self.held).iter().copied().collect()
    }

    pub async fn work(self: Arc<Self>, mut concurrency: watch::Receiver<usize>, stop: CancellationToken) {
        while !stop.is_cancelled() {
            let (slots, session) = (*concurrency.borrow_and_update(), stop.child_token());
            locked(&self.idle_connections).truncate(slots);
            let until_changed = async {
                session.run_until_cancelled(concurrency.changed()).await;
                session.cancel();
            };
            tokio::join!(self.queue.consume(slots, self.handler(slots, stop.clone()), session.clone()), until_changed);
        }
        self.running.close();
        self.running.wait().await;
    }

    pub async fn time_the_grace(self: Arc<Self>, stop: CancellationToken) {
        stop.cancelled().await;
        tokio::time::sleep(self.services.settings.worker.shutdown_grace).await;
        self.out_of_time.cancel();
    }

    /// Each job runs in a task of its own, so trouble with Redis cannot cut it short.
    fn handler(self: &Arc<Self>, slots: usize, stop: CancellationToken) -> Handler {
        let (this, slots) = (self.clone(), Arc::new(Semaphore::new(slots)));
        Arc::new(move |id| {
            let (runner, slots, stop) = (this.clone(), slots.clone(), stop.clone());
            let task = async move {
                let _slot = slots.acquire().await;
                if !stop.is_cancelled() && locked(&runner.held).insert(id) {
                    if let Some(Err(error)) = runner.out_of_time.run_until_cancelled(runner.take(id)).await {
                        tracing::warn!(job = %id, "the job will be handed out again: {error:#}");
                    }
                    locked(&runner.held).remove(&id);
                }
            };
            this.running.spawn(task).map(drop).boxed()
        })
    }

    /// The claim comes after the lock, or a job would be blamed for a crash while it waited.
    async fn take(&self, id: Uuid) -> Result<()> {
        let in_company = self.company.read().await;
        if let Some(claim) = self.claims.claim(id, false).await? {
            return self.attempt(claim).await;
        }
        drop(in_company);
        if self.claims.needs_solitude(id).await? {
            let _alone = self.company.write().await;
            if let Some(claim) = self.claims.claim(id, true).await? {
                return self.attempt(claim).await;
            }
        }
        Ok(())
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
