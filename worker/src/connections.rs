//! A worker's connections to PostgreSQL. Their number does not depend on how many jobs it runs.

use std::time::Duration;

use anyhow::Result;
use medevents_shared::{
    db::{self, Lane},
    settings::Settings,
    telemetry::watch_lane,
};
use sqlx::postgres::PgConnectOptions;
use tokio::{sync::Mutex, time::sleep};

pub const LONGEST_WAIT_FOR_TURN: Duration = Duration::from_secs(30);
const RETRY_PAUSE: Duration = Duration::from_millis(250);

/// These lanes hold eleven connections. A worker opens one more, to check the database at the start and later to ask
/// about slow statements.
pub struct Connections {
    /// A lane of its own, so that no load can delay the heartbeat and make the worker look dead.
    pub heartbeat: Lane,
    pub claims: Lane,
    pub shared_reads: Lane,
    pub shared_commits: Lane,
    /// For the reads or the commit of a single job that is too large to share a statement, or whose shared one failed.
    pub single_jobs: Lane,
    /// For the feeder, the couriers and the clean-up.
    pub bookkeeping: Lane,
    reconnecting: Mutex<()>,
}

impl Connections {
    /// Connects to nothing yet.
    pub fn new(settings: &Settings) -> Result<Self> {
        let durable = db::keyed(db::options(settings)?);
        // If a crash of PostgreSQL loses the last claims, leases and heartbeats, work is merely handed out again.
        // So they do not wait for the disk. Job results do.
        let quick = durable.clone().options([("synchronous_commit", "off")]);
        let lane = |name, options: &PgConnectOptions, width| {
            let lane = Lane::new(name, options.clone(), width, LONGEST_WAIT_FOR_TURN);
            watch_lane(&lane);
            lane
        };
        Ok(Self {
            heartbeat: lane("heartbeat", &quick, 1),
            claims: lane("claims", &quick, 1),
            shared_reads: lane("shared_reads", &durable, 2),
            shared_commits: lane("shared_commits", &durable, 2),
            single_jobs: lane("single_jobs", &durable, 2),
            bookkeeping: lane("bookkeeping", &quick, 3),
            reconnecting: Mutex::default(),
        })
    }

    /// Waits until the lanes that jobs use can connect. Meanwhile the job stays unclaimed, so another worker can take
    /// it.
    pub async fn until_usable(&self) {
        for lane in [&self.shared_reads, &self.shared_commits, &self.single_jobs] {
            if lane.is_cut_off() {
                let _turn = self.reconnecting.lock().await;
                reconnect(lane).await;
            }
        }
    }
}

async fn reconnect(lane: &Lane) {
    let mut has_told = false;
    while lane.is_cut_off()
        && let Err(error) = sqlx::query("select").execute(lane).await
    {
        if !std::mem::replace(&mut has_told, true) {
            tracing::warn!("taking no jobs until there is a connection for them: {error}");
        }
        sleep(RETRY_PAUSE).await;
    }
}
