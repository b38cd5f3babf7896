//! What a worker's batches and loops share.

use std::{
    collections::HashMap,
    sync::{Arc, atomic::AtomicBool},
    time::Duration,
};

use anyhow::Result;
use medevents_medical::Operation;
use medevents_shared::{
    db::{self, Pool},
    jobs::queue::{Queue, Signals},
    services::Services,
    telemetry::watch_pool,
};
use parking_lot::Mutex;
use sqlx::postgres::PgConnectOptions;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::signatures::Signatures;

/// With a few under way, one can use the CPU while another waits for PostgreSQL.
pub const BATCHES_AT_ONCE: usize = 3;
const LONGEST_WAIT_FOR_A_CONNECTION: Duration = Duration::from_secs(30);

/// Its pools hold seven connections. It opens one more, to check the database at the start and later to ask about slow
/// statements.
pub struct Worker {
    pub id: Uuid,
    pub services: Arc<Services>,
    pub operations: Vec<&'static Operation>,
    pub signatures: Arc<Signatures>,
    pub queue: Queue,
    /// A connection for each shared batch, and one for a job that runs alone.
    pub jobs_db: Pool,
    /// For the dispatcher, the senders and the deleting.
    pub upkeep_db: Pool,
    /// A pool of its own, so that no load can delay the heartbeat and make the worker look dead.
    pub heartbeat_db: Pool,
    /// How many jobs may run at once. The heartbeat keeps it up to date.
    pub concurrency: watch::Sender<usize>,
    /// The jobs of each batch that is under way.
    pub batches: Mutex<HashMap<Uuid, Vec<Uuid>>>,
    /// Wakes the dispatcher when a batch has left Redis, or has ended.
    pub progress: Notify,
    /// Whether the dispatcher's last call to Redis worked. The heartbeat reports this to admins.
    pub reaches_redis: AtomicBool,
    /// Changes whenever a job has put something in the outbox.
    pub posted: watch::Sender<()>,
    pub finished: Signals,
    /// Cuts short the jobs and sends that outlast the grace after a stop.
    pub out_of_time: CancellationToken,
}

impl Worker {
    /// Connects to nothing yet.
    pub fn new(services: Arc<Services>, operations: Vec<&'static Operation>) -> Result<Self> {
        let (queue, durable) = (services.queue()?, db::keyed(db::options(&services.settings)?));
        // If a crash of PostgreSQL loses the last offers, leases and heartbeats, work is merely handed out again. So they
        // do not wait for the disk. Jobs' results do.
        let quick = durable.clone().options([("synchronous_commit", "off")]);
        let pool = |name, options: &PgConnectOptions, size| {
            Pool::new(name, options.clone(), size, LONGEST_WAIT_FOR_A_CONNECTION).inspect(watch_pool)
        };
        Ok(Self {
            id: Uuid::new_v4(),
            signatures: Arc::new(Signatures::open(&services.settings.signatures)?),
            jobs_db: pool("jobs", &durable, BATCHES_AT_ONCE + 1)?,
            upkeep_db: pool("upkeep", &quick, 2)?,
            heartbeat_db: pool("heartbeat", &quick, 1)?,
            concurrency: watch::Sender::new(1),
            batches: Mutex::default(),
            progress: Notify::new(),
            reaches_redis: AtomicBool::new(true),
            posted: watch::Sender::default(),
            finished: queue.finished_signals(),
            out_of_time: CancellationToken::new(),
            services,
            operations,
            queue,
        })
    }

    pub fn held_jobs(&self) -> Vec<Uuid> {
        self.batches.lock().values().flatten().copied().collect()
    }

    pub async fn time_the_grace(self: Arc<Self>, stop: CancellationToken) {
        stop.cancelled().await;
        tokio::time::sleep(self.services.settings.worker.shutdown_grace).await;
        self.out_of_time.cancel();
    }
}

pub fn batch_size(concurrency: usize) -> usize {
    concurrency.div_ceil(BATCHES_AT_ONCE)
}
