//! Putting ids into Redis, and taking out what is no longer needed.

use std::{sync::LazyLock, time::Duration};

use anyhow::{Context, Result};
use redis::Script;
use tokio::time::timeout;
use uuid::Uuid;

use super::Queue;

static PUSH: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("push.lua")));
static LEAD: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("lead.lua")));
static TURN: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("turn.lua")));
static TIDY: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("tidy.lua")));
static LEAVE: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("leave.lua")));
static PROBE: LazyLock<Script> = LazyLock::new(|| Script::new(include_str!("probe.lua")));

pub struct Load {
    pub waiting: usize,
    pub workers: usize,
}

impl Queue {
    /// Adds those of `ids` that are not there yet, while fewer than `longest` wait. Answers how many it added.
    pub async fn push(&self, ids: &[Uuid], longest: usize) -> Result<usize> {
        let ids: Vec<_> = ids.iter().map(Uuid::to_string).collect();
        self.invoke(PUSH.key(&*self.name).arg(longest).arg(ids)).await
    }

    /// Puts `ids` first, in their order, and drops others while more than `longest` wait. Answers how many are new.
    pub async fn lead_with(&self, ids: &[Uuid], longest: usize) -> Result<usize> {
        let ids: Vec<_> = ids.iter().map(Uuid::to_string).collect();
        self.invoke(LEAD.key(&*self.name).arg(longest).arg(ids)).await
    }

    /// `None` if a worker of the same `group` has had its turn within the last `period`.
    pub async fn take_turn(&self, group: &str, period: Duration) -> Result<Option<Load>> {
        let load: Option<_> = self.invoke(TURN.key(&*self.name).arg(group).arg(period.as_millis() as u64)).await?;
        Ok(load.map(|(waiting, workers)| Load { waiting, workers }))
    }

    /// Fails unless Redis takes a write within `patience`.
    #[doc(hidden)]
    pub async fn probe(&self, patience: Duration) -> Result<()> {
        // Spawned, so that the call outlives `patience`, reaches its own time-out and drops a connection that no longer
        // answers.
        let queue = self.clone();
        let write = tokio::spawn(async move { queue.invoke(&PROBE.key(&*queue.name)).await });
        timeout(patience, write).await.ok().context("no answer")??
    }

    pub async fn tidy(&self) -> Result<()> {
        self.invoke(&TIDY.key(&*self.name)).await
    }

    pub(super) async fn leave(&self, worker: &str) -> Result<()> {
        self.invoke(LEAVE.key(&*self.name).arg(worker)).await
    }
}
