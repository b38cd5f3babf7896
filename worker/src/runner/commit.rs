//! Ends many jobs in one transaction. It first makes sure that what their rules read is still true.

use std::{pin::pin, sync::Arc};

use anyhow::{Result, anyhow, ensure};
use medevents_shared::{
    batcher::Batcher,
    db,
    keys::PatientKey,
    medical::Changes,
    store::{
        reading::Seen,
        writing::{self, TABLES, Writing},
    },
};
use sqlx::{AssertSqlSafe, Executor, PgConnection, Row};
use tokio::sync::Notify;
use uuid::Uuid;

use super::{
    convoy::{Coming, Convoy},
    ending::{self, Ended, Ending},
    slot::Slot,
};
use crate::connections::{Connections, Lane};

/// How long a commit waits for a row that another transaction holds.
const ROW_PATIENCE: &str = "5ms";

/// What one run of a job's rules came to.
pub struct Verdict {
    pub patient: PatientKey,
    pub seen: Seen,
    pub changes: Changes,
    pub ending: Ending,
    /// Told when its transaction has the tables, and nothing can hold it up for long.
    pub under_way: Notify,
}

#[derive(Clone, Copy)]
pub enum Commit {
    Done(Ended),
    /// Someone else has changed what the rules read, or is changing what they would write. Nothing was written.
    Conflict,
    /// This worker was taken for dead, and the job belongs to a later claim.
    Superseded,
}

pub struct Commits {
    worker: Uuid,
    shared: Batcher<(Arc<Verdict>, Coming), Commit>,
    single_jobs: Arc<Lane>,
}

#[derive(Debug, thiserror::Error)]
#[error("a job belongs to a later claim")]
struct LostClaim;

impl Commits {
    pub fn new(connections: &Connections, convoy: &Convoy, worker: Uuid) -> Self {
        let lane = connections.shared_commits.clone();
        let shared = Batcher::gathering(lane.width, 64, convoy.at_commit.count(), move |arrived: Vec<(_, Coming)>| {
            let (lane, verdicts): (_, Vec<_>) =
                (lane.clone(), arrived.into_iter().map(|(verdict, _)| verdict).collect());
            async move {
                // Inside the transaction any one job may be to blame, so no failure there counts as an outage of all.
                let ended = lane.run(async move |db| commit_all(db, worker, &verdicts).await).await?;
                ended.map_err(|error| anyhow!("{error:#}"))
            }
        });
        Self { worker, shared, single_jobs: connections.single_jobs.clone() }
    }

    /// If a shared transaction fails, each of its jobs tries by itself, and only the one at fault fails again.
    pub async fn commit(&self, verdict: Verdict, slot: &mut Slot) -> Result<Commit> {
        let (verdict, worker) = (Arc::new(verdict), self.worker);
        if let Some(coming) = slot.place.take().map(|place| place.at_commit) {
            let mut ended = pin!(self.shared.call((verdict.clone(), coming)));
            let ended = tokio::select! {
                ended = &mut ended => ended,
                () = verdict.under_way.notified() => {
                    // The next jobs can read while these are written to disk.
                    slot.leave();
                    ended.await
                }
            };
            match ended {
                Err(error) if !db::is_outage(&error) => tracing::debug!("a shared commit failed: {error:#}"),
                ended => return ended,
            }
        }
        slot.occupy().await;
        match self.single_jobs.run(async move |db| commit_all(db, worker, &[verdict]).await).await? {
            Ok(commits) => Ok(commits[0]),
            Err(error) if error.is::<LostClaim>() => Ok(Commit::Superseded),
            Err(error) if met_a_held_row(&error) || writing::met_a_taken_number(&error) => Ok(Commit::Conflict),
            Err(error) => Err(error),
        }
    }
}

/// The outer error means that the transaction could not begin or be undone, and the inner one that it was rolled back.
async fn commit_all(db: &mut PgConnection, worker: Uuid, verdicts: &[Arc<Verdict>]) -> Result<Result<Vec<Commit>>> {
    let written = match begin(db, verdicts).await {
        Ok(is_locked) => Ok(write_all(db, worker, verdicts, &is_locked).await),
        Err(error) => Err(error),
    };
    db.execute(if matches!(written, Ok(Ok(_))) { "commit" } else { "rollback" }).await?;
    written
}

/// For each job, whether it got its patient's lock. A verification or an earlier release's worker may hold that.
/// The tables come first and are waited for, as behind a migration: no job could commit without them.
async fn begin(db: &mut PgConnection, verdicts: &[Arc<Verdict>]) -> Result<Vec<bool>> {
    let numbers: Vec<_> = verdicts.iter().map(|verdict| verdict.patient.lock_number().to_string()).collect();
    let statements = format!(
        "begin; lock {TABLES}, pending_jobs, jobs, job_attempts in row exclusive mode; set local lock_timeout = '{ROW_PATIENCE}';
         select pg_try_advisory_xact_lock(unnest('{{{}}}'::bigint[]))",
        numbers.join(",")
    );
    db.fetch_all(AssertSqlSafe(statements)).await?.iter().map(|row| Ok(row.try_get(0)?)).collect()
}

async fn write_all(
    db: &mut PgConnection,
    worker: Uuid,
    verdicts: &[Arc<Verdict>],
    is_locked: &[bool],
) -> Result<Vec<Commit>> {
    verdicts.iter().for_each(|verdict| verdict.under_way.notify_one());
    let seen: Vec<_> = verdicts.iter().map(|verdict| &verdict.seen).collect();
    let still_holds = Seen::still_hold(db, &seen).await?;
    let valid = (0..verdicts.len()).filter(|index| is_locked[*index] && still_holds[*index]);
    let valid: Vec<_> = valid.map(|index| &*verdicts[index]).collect();

    let writings =
        valid.iter().map(|it| Writing { patient: it.patient, job: Some(it.ending.job), changes: &it.changes });
    let writings: Vec<_> = writings.collect();
    writing::write(db, &writings).await?;
    let endings: Vec<_> = valid.iter().map(|verdict| &verdict.ending).collect();
    let ended = ending::write(db, worker, &endings).await?;
    ensure!(ended.len() == valid.len(), LostClaim);
    let commit =
        |verdict: &Arc<Verdict>| ended.get(&verdict.ending.job).copied().map_or(Commit::Conflict, Commit::Done);
    Ok(verdicts.iter().map(commit).collect())
}

fn met_a_held_row(error: &anyhow::Error) -> bool {
    let code = error.downcast_ref().and_then(sqlx::Error::as_database_error).and_then(|error| error.code());
    code.is_some_and(|code| code == "55P03")
}
