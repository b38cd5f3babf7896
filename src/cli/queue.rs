//! `medevents queue`

use std::time::Duration;

use medevents_medical::base::refusal::Failure;
use medevents_shared::{
    admin::{
        Admin, Reason,
        wording::{duration, timestamp},
    },
    jobs::{
        admin::{
            Obstacle,
            status::{Backlog, Fleet},
        },
        queue::Queue,
    },
};
use serde_json::json;

use super::{
    output::{Format, inert, table},
    print,
};

/// Long enough to get past a sentinel that is down.
const REDIS_PATIENCE: Duration = Duration::from_secs(5);

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show the backlog of each operation, the live workers, and whatever stops jobs or messages
    Status(Format),
    /// Show only what stops jobs or messages, with what to do
    Obstacles(Format),
    /// Stop every worker from starting an operation's jobs; they are still accepted
    Pause(Operations),
    /// Let a paused operation run again
    Resume(Operations),
    /// Set how many jobs each worker runs at once, without a restart
    Concurrency {
        #[arg(required_unless_present = "reset")]
        slots: Option<i64>,
        /// Return each worker to its own WORKER_CONCURRENCY
        #[arg(long, conflicts_with = "slots")]
        reset: bool,
        /// For the audit log
        #[arg(long)]
        reason: Option<String>,
    },
}

#[derive(clap::Args)]
pub struct Operations {
    /// As `queue status` names it, such as device_request.create
    #[arg(required_unless_present = "all")]
    kind: Option<String>,
    /// Every operation
    #[arg(long, conflicts_with = "kind")]
    all: bool,
    /// For the audit log
    #[arg(long)]
    reason: Option<String>,
    #[command(flatten)]
    format: Format,
}

pub async fn run(command: Command, admin: &Admin, redis: Option<anyhow::Result<Queue>>) -> Result<(), Failure> {
    // Only the obstacles need Redis, so a bad REDIS_URL keeps nobody from pausing.
    let obstacles = async || admin.obstacles(redis.transpose()?.as_ref(), REDIS_PATIENCE).await;
    match command {
        Command::Status(format) => {
            let (fleet, obstacles) = (admin.fleet().await?, obstacles().await?);
            Ok(format.show(&admin.backlog().await?, |backlog| status(backlog, &fleet) + "\n" + &told(&obstacles))?)
        }
        Command::Obstacles(format) => {
            let obstacles = obstacles().await?;
            Ok(format.show(&json!({"data": obstacles}), |_| told(&obstacles))?)
        }
        Command::Pause(operations) => set_paused(admin, operations, true).await,
        Command::Resume(operations) => set_paused(admin, operations, false).await,
        Command::Concurrency { slots, reason, .. } => {
            let entry = admin.set_concurrency(slots, Reason::optional(reason.as_deref())?.as_ref()).await?;
            Ok(print(&format!("{}\n", entry.summary))?)
        }
    }
}

async fn set_paused(admin: &Admin, operations: Operations, paused: bool) -> Result<(), Failure> {
    let reason = Reason::optional(operations.reason.as_deref())?;
    let kinds = operations.kind.as_deref().map_or_else(|| admin.kinds.clone(), |kind| vec![kind]);
    let mut done = Vec::new();
    for kind in &kinds {
        done.push(admin.set_paused(kind, paused, reason.as_ref()).await?.summary);
    }
    Ok(operations.format.show(&json!({"kinds": kinds, "paused": paused}), |_| done.join("\n"))?)
}

fn status(backlog: &Backlog, fleet: &Fleet) -> String {
    let operations = backlog.operations.iter().map(|operation| {
        let (jobs, state) = (&operation.waiting, if operation.paused { "paused" } else { "active" });
        let [ready, running, blocked, scheduled, held] =
            [jobs.ready, jobs.running, jobs.blocked, jobs.scheduled, jobs.held].map(|count| count.to_string());
        let [wait, age] = [jobs.oldest_ready_seconds, jobs.oldest_unfinished_seconds].map(duration);
        [operation.kind.clone(), state.to_owned(), ready, running, blocked, scheduled, held, wait, age]
    });
    let operations = table(
        ["OPERATION", "STATE", "READY", "RUNNING", "BLOCKED", "SCHEDULED", "HELD", "OLDEST WAIT", "OLDEST JOB"],
        operations,
    );
    if fleet.data.is_empty() {
        return operations;
    }
    let workers = fleet.data.iter().map(|worker| {
        [worker.name.clone(), format!("{} of {}", worker.running, worker.concurrency), timestamp(worker.started_at)]
    });
    format!("{operations}\n{}", table(["WORKER", "BUSY", "STARTED (UTC)"], workers))
}

fn told(obstacles: &[Obstacle]) -> String {
    let line = |obstacle: &Obstacle| inert(&format!("! {} {}", obstacle.problem, obstacle.advice)) + "\n";
    if obstacles.is_empty() {
        "Nothing stops jobs or messages.".to_owned()
    } else {
        obstacles.iter().map(line).collect()
    }
}
