//! Redis as a lossy carrier of batches. A batch that is lost, repeated or late costs only time, because the claim decides.

mod address;
mod consumer;
mod signals;

use std::{sync::Arc, time::Duration};

use address::Address;
use anyhow::{Context, Result};
use redis::{AsyncConnectionConfig, FromRedisValue, Pipeline, aio::MultiplexedConnection, pipe};
use serde::{Deserialize, Serialize};
pub use signals::Signals;
use tokio::{sync::Mutex, time::timeout};
use uuid::Uuid;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// The default of half a second would turn a short pause of Redis into an error.
const REPLY_TIMEOUT: Duration = Duration::from_secs(5);
/// For this long after it last asked for the load, a worker counts as one that takes batches.
const WORKER_SECONDS: i64 = 10;

/// One apalis task.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Batch {
    pub jobs: Vec<Uuid>,
    /// Whether its one job has crashed so often that no other may run beside it.
    pub is_suspect: bool,
}

/// Jobs that run alone have a list of their own, so that the others never wait behind them.
#[derive(Clone, Copy, PartialEq)]
pub enum List {
    Shared,
    Singles,
}

pub struct Load {
    pub workers: usize,
    /// How many batches wait in each list.
    pub shared: usize,
    pub singles: usize,
}

#[derive(Clone)]
pub struct Queue {
    address: Address,
    /// The prefix of every key. The braces keep them in one cluster slot.
    name: Arc<str>,
    connection: Arc<Mutex<Option<MultiplexedConnection>>>,
    probing: Arc<Mutex<()>>,
}

impl Queue {
    pub fn new(url: &str, installation: Uuid) -> Result<Self> {
        let name = format!("{{medevents:{installation}}}").into();
        Ok(Self { address: Address::parse(url)?, name, connection: Arc::default(), probing: Arc::default() })
    }

    pub async fn push(&self, list: List, batches: &[Batch]) -> Result<()> {
        let texts = batches.iter().map(serde_json::to_string).collect::<Result<Vec<_>, _>>()?;
        self.send(pipe().rpush(self.key_of(list), texts).ignore()).await
    }

    /// It also counts the worker that asks. That goes by Redis's clock, since a worker's may be wrong.
    pub async fn load(&self, worker: Uuid) -> Result<Load> {
        let ((now, _),): ((i64, i64),) = self.send(pipe().cmd("TIME")).await?;
        let (mut asking, workers) = (pipe(), self.key("workers"));
        asking
            .zrembyscore(&workers, "-inf", now - WORKER_SECONDS)
            .ignore()
            .zadd(&workers, worker.to_string(), now)
            .ignore();
        asking.expire(&workers, WORKER_SECONDS).ignore().zcard(&workers);
        let (workers, shared, singles) =
            self.send(asking.llen(self.key_of(List::Shared)).llen(self.key_of(List::Singles))).await?;
        Ok(Load { workers, shared, singles })
    }

    pub async fn leave(&self, worker: Uuid) -> Result<()> {
        self.send(pipe().zrem(self.key("workers"), worker.to_string()).ignore()).await
    }

    /// Fails unless Redis takes a write and a notice within `patience`. PING would not do, because Redis still answers
    /// that when it is full, read-only or denies us those commands.
    pub async fn probe(&self, patience: Duration) -> Result<()> {
        let probe = async {
            // One at a time outlives `patience`, to reach its own time-out and drop a connection that no longer answers.
            let (turn, queue) = (self.probing.clone().lock_owned().await, self.clone());
            let write = async move {
                let _turn = turn;
                queue
                    .send(
                        pipe()
                            .set_ex(queue.key("workers:probe"), "", 1)
                            .ignore()
                            .publish(queue.key("probed"), "")
                            .ignore(),
                    )
                    .await
            };
            tokio::spawn(write).await?
        };
        timeout(patience, probe).await.ok().context("no answer")?
    }

    fn key(&self, suffix: &str) -> String {
        format!("{}:{suffix}", self.name)
    }

    fn key_of(&self, list: List) -> String {
        self.key(if list == List::Shared { "batches" } else { "singles" })
    }

    async fn connect(&self) -> Result<MultiplexedConnection> {
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(CONNECT_TIMEOUT))
            .set_response_timeout(Some(REPLY_TIMEOUT));
        Ok(self.address.client().await?.get_multiplexed_async_connection_with_config(&config).await?)
    }

    /// After any error the next call connects anew, which also finds a new master.
    async fn send<T: FromRedisValue>(&self, commands: &Pipeline) -> Result<T> {
        let mut connection = match &mut *self.connection.lock().await {
            Some(connection) => connection.clone(),
            none => none.insert(self.connect().await?).clone(),
        };
        let answer = commands.query_async(&mut connection).await;
        if let Err(error) = &answer {
            *self.connection.lock().await = None;
            // A key of the wrong type would refuse every command for ever, and none holds anything that we need.
            if error.to_string().contains("WRONGTYPE") {
                let keys = [self.key("workers"), self.key_of(List::Shared), self.key_of(List::Singles)];
                redis::cmd("DEL").arg(&keys).exec_async(&mut connection).await?;
            }
        }
        Ok(answer?)
    }
}
