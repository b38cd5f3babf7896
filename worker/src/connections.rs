//! A worker's connections to PostgreSQL. Their number does not depend on how many jobs it runs.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use anyhow::Result;
use medevents_shared::{
    db::{self, Outage},
    settings::Settings,
};
use sqlx::{Connection, PgConnection, PgPool, postgres::PgConnectOptions};
use tokio::{
    sync::Semaphore,
    time::{Instant, timeout},
};

use crate::locked;

/// For the feeder, the couriers and the clean-up.
const BOOKKEEPING: u32 = 3;
/// A connection unused for this long may have outlived its server.
const TRUSTED_REST: Duration = Duration::from_millis(250);
const LONGEST_WAIT_FOR_TURN: Duration = Duration::from_secs(30);
/// Longer than any statement may run, so it passes only if the server or the network has gone silent.
const LONGEST_USE: Duration = Duration::from_secs(70);

/// Eleven in all. The twelfth is the one that checks the database at the start.
pub struct Connections {
    /// Apart from the rest, so that no load can make the worker look dead.
    pub heartbeat: Arc<Lane>,
    pub claims: Arc<Lane>,
    pub shared_reads: Arc<Lane>,
    pub shared_commits: Arc<Lane>,
    /// For the read or the commit of one job that is too large to share a statement, or has spoiled one.
    pub single_jobs: Arc<Lane>,
    pub bookkeeping: PgPool,
}

impl Connections {
    /// Connects to nothing yet.
    pub fn new(settings: &Settings) -> Result<Self> {
        let durable = db::keyed(db::options(settings)?);
        // If a crash of PostgreSQL loses the last claims, leases and heartbeats, work is merely handed out again.
        // So they do not wait for the disk. Job results do.
        let quick = durable.clone().options([("synchronous_commit", "off")]);
        let lane = |name, options: &PgConnectOptions, width| Arc::new(Lane::new(name, options.clone(), width));
        let bookkeeping = db::pool(quick.clone(), BOOKKEEPING);
        medevents_shared::telemetry::watch_pool("bookkeeping", &bookkeeping);
        Ok(Self {
            heartbeat: lane("heartbeat", &quick, 1),
            claims: lane("claims", &quick, 1),
            shared_reads: lane("shared_reads", &durable, 2),
            shared_commits: lane("shared_commits", &durable, 2),
            single_jobs: lane("single_jobs", &durable, 2),
            bookkeeping,
        })
    }

    pub fn measure(&self) {
        for lane in [&self.claims, &self.shared_reads, &self.shared_commits, &self.single_jobs] {
            let (busy, idle) = (lane.width - lane.turns.available_permits(), locked(&lane.idle).len());
            metrics::gauge!("medevents_pool_connections", "pool" => lane.name, "state" => "busy").set(busy as f64);
            metrics::gauge!("medevents_pool_connections", "pool" => lane.name, "state" => "idle").set(idle as f64);
            metrics::gauge!("medevents_pool_max_connections", "pool" => lane.name).set(lane.width as f64);
        }
    }
}

/// A few connections for one purpose. Unlike a pool, it spends no round trip on a connection that is handed back, and
/// it closes one whose user is cut short, which ends that user's transaction.
pub struct Lane {
    name: &'static str,
    options: PgConnectOptions,
    pub width: usize,
    turns: Semaphore,
    idle: Mutex<Vec<(PgConnection, Instant)>>,
}

impl Lane {
    pub fn new(name: &'static str, options: PgConnectOptions, width: usize) -> Self {
        Self { name, options, width, turns: Semaphore::new(width), idle: Mutex::default() }
    }

    /// `work` must leave no transaction open, even if it fails.
    pub async fn run<T>(&self, work: impl AsyncFnOnce(&mut PgConnection) -> Result<T>) -> Result<T> {
        let busy = |_| Outage(format!("the connections for {} stayed busy", self.name));
        let _turn = timeout(LONGEST_WAIT_FOR_TURN, self.turns.acquire()).await.map_err(busy)??;
        let used = timeout(LONGEST_USE, async {
            let mut connection = self.take().await?;
            let result = work(&mut connection).await;
            if result.is_ok() || connection.ping().await.is_ok() {
                self.put_back(connection);
            }
            result
        });
        used.await.map_err(|_| Outage("PostgreSQL does not answer".to_owned()))?
    }

    /// Takes no turn: the caller limits how many are out.
    pub async fn take(&self) -> Result<PgConnection> {
        let idle = locked(&self.idle).pop();
        if let Some((mut connection, since)) = idle
            && (since.elapsed() < TRUSTED_REST || connection.ping().await.is_ok())
        {
            return Ok(connection);
        }
        db::connect(&self.options).await
    }

    pub fn put_back(&self, mut connection: PgConnection) {
        // Or it would keep room for the largest row that it ever carried.
        connection.shrink_buffers();
        let mut idle = locked(&self.idle);
        if idle.len() < self.width {
            idle.push((connection, Instant::now()));
        }
    }
}
