//! Takes job ids from the queue and sees each through one attempt: claim, signature, reads, rules, commit.

mod attempt;
mod claim;
mod commit;
mod convoy;
mod deciding;
mod ending;
mod input;
mod line;
mod memory;
mod own_transaction;
mod reads;
mod slot;
mod transaction;

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Mutex, atomic::AtomicBool},
    time::Duration,
};

use anyhow::{Result, anyhow};
pub use claim::CRASHES_BEFORE_RUNNING_ALONE;
use claim::{Claim, Claimed, Claims};
use commit::Commits;
use convoy::Convoy;
pub use ending::fault_result;
use futures::{FutureExt, future::Either};
pub(crate) use line::first_in_line;
use medevents_shared::{
    db::{self, Lane},
    queue::{Handler, Queue, Signals},
    services::Services,
    time::Instant,
    with_causes,
};
use memory::Memory;
use reads::Reads;
use slot::{Slot, WaitingRoom};
use tokio::sync::{RwLock, Semaphore, oneshot, watch};
use tokio_util::{sync::CancellationToken, task::TaskTracker};
use uuid::Uuid;

use crate::{
    connections::{Connections, LONGEST_WAIT_FOR_TURN},
    job::Operation,
    locked,
    signatures::Signatures,
};

const DEADLINE: Duration = Duration::from_secs(60);

pub struct Runner {
    pub id: Uuid,
    pub services: Arc<Services>,
    pub connections: Connections,
    pub queue: Queue,
    pub signatures: Arc<Signatures>,
    /// Changes whenever a job has put something in the outbox.
    pub posted: watch::Sender<()>,
    /// Cuts short the jobs and sends that outlast the grace after a stop.
    pub out_of_time: CancellationToken,
    /// When this worker last started a job of each legal entity.
    pub last_served: Mutex<HashMap<Uuid, Instant>>,
    pub waiting_room: Arc<WaitingRoom>,
    /// Whether the feeder's last call to Redis worked. The heartbeat reports this to admins.
    pub reaches_redis: AtomicBool,
    operations: Vec<Operation>,
    claims: Claims,
    convoy: Convoy,
    memory: Memory,
    reads: Reads,
    commits: Commits,
    /// Connections for the operations that an embedding program has added, which run in transactions of their own.
    own_transactions: Lane,
    ready: Signals,
    finished: Signals,
    held: Mutex<HashSet<Uuid>>,
    /// Every job holds this for reading, except a job that must run alone, which holds it for writing.
    process: RwLock<()>,
    running: TaskTracker,
}

impl Runner {
    pub fn new(services: Arc<Services>, operations: Vec<Operation>) -> Result<Self> {
        let (id, queue, settings) = (Uuid::new_v4(), services.queue()?, &services.settings);
        let (connections, kinds) = (Connections::new(settings)?, operations.iter().map(|operation| operation.kind));
        let (convoy, waiting_room) = (Convoy::default(), Arc::new(WaitingRoom::new()));
        Ok(Self {
            id,
            signatures: Arc::new(Signatures::open(&settings.signatures)?),
            posted: watch::Sender::default(),
            out_of_time: CancellationToken::new(),
            last_served: Mutex::default(),
            reaches_redis: AtomicBool::new(true),
            claims: Claims::new(connections.claims.clone(), id, kinds.collect()),
            memory: Memory::new(),
            reads: Reads::new(&connections, &convoy),
            commits: Commits::new(&connections, &convoy, waiting_room.clone(), id),
            own_transactions: Lane::new(
                "added operations",
                db::keyed(db::options(settings)?),
                settings.worker.concurrency,
                LONGEST_WAIT_FOR_TURN,
            ),
            ready: queue.accepted_signals(),
            finished: queue.finished_signals(),
            held: Mutex::default(),
            process: RwLock::default(),
            running: TaskTracker::new(),
            convoy,
            waiting_room,
            connections,
            services,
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
            let (in_use, given_up) = oneshot::channel();
            this.running.spawn(async move {
                if locked(&runner.held).insert(id) {
                    let taken = Box::pin(runner.take(id, Slot::new(slots, runner.waiting_room.clone(), in_use), &stop));
                    if let Some(Err(error)) = runner.out_of_time.run_until_cancelled(taken).await {
                        tracing::warn!(job = %id, "the job will be handed out again: {}", with_causes(&error));
                    }
                    locked(&runner.held).remove(&id);
                }
            });
            given_up.map(drop).boxed()
        })
    }

    async fn take(&self, id: Uuid, mut slot: Slot, stop: &CancellationToken) -> Result<()> {
        for alone in [false, true] {
            // The lock is taken before the slot, because jobs that gave up their slots to wait still hold the lock and
            // will need a slot again. The claim comes last, or a job would be blamed for a crash while it only waited.
            let _process = match alone {
                true => Either::Left(self.process.write().await),
                false => Either::Right(self.process.read().await),
            };
            slot.occupy().await;
            stop.run_until_cancelled(self.connections.until_usable()).await;
            if stop.is_cancelled() {
                break;
            }
            (slot.place, slot.is_alone) = (Some(self.convoy.join()), alone);
            match self.claims.claim(id, alone).await? {
                Claimed::Job(claim) => return self.serve(&claim, &mut slot).await,
                Claimed::OnlyAlone => slot.leave(),
                Claimed::No => break,
            }
        }
        Ok(())
    }

    async fn serve(&self, claim: &Claim, slot: &mut Slot) -> Result<()> {
        locked(&self.last_served).insert(claim.legal_entity_id, claim.started_at);
        self.attempt(claim, slot).await
    }
}

async fn within_deadline<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let late = |_| anyhow!("the job ran for more than {} s", DEADLINE.as_secs());
    tokio::time::timeout(DEADLINE, work).await.map_err(late)?
}
