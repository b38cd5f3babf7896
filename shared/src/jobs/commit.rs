//! Ends any number of jobs in one transaction, with their changes. It first makes sure that what their rules read is
//! still true.

use anyhow::{Result, ensure};
use medevents_medical::{
    Changes,
    base::keys::{Keys, PatientKey},
};
use sqlx::{AssertSqlSafe, Executor, PgConnection, Row};
use uuid::Uuid;

use super::{
    endings::{self, Ending},
    outbox,
};
use crate::{
    db::{self, column},
    store::{
        reading::Seen,
        writing::{self, Writing},
    },
};

/// How long a commit waits for a row that another transaction holds.
const ROW_PATIENCE: &str = "5ms";

/// One run of a job's rules: what they read, what they would change, and how the job would end.
pub struct JobResult {
    pub patient: PatientKey,
    pub seen: Seen,
    pub changes: Changes,
    pub ending: Ending,
}

#[derive(Debug, thiserror::Error)]
#[error("this worker was taken for dead, and the job belongs to a later claim")]
pub struct LostClaim;

#[derive(Debug, thiserror::Error)]
#[error("another transaction, such as an import, is changing the patient's data")]
pub struct Conflict;

/// For each job, whether it has ended. One has not if its patient's data has changed since its rules read it, or is
/// being changed.
///
/// After an error no job has ended, unless it is an outage, when nobody knows. Any one job may have caused it.
pub async fn commit(db: &mut PgConnection, keys: &Keys, worker: Uuid, results: &[&JobResult]) -> Result<Vec<bool>> {
    let written = write(db, keys, worker, results).await;
    db.execute(if written.is_ok() { "commit" } else { "rollback" }).await?;
    written
}

async fn write(db: &mut PgConnection, keys: &Keys, worker: Uuid, results: &[&JobResult]) -> Result<Vec<bool>> {
    // No job could commit without the tables, so they are waited for. A patient's lock, which the verification of an
    // approval takes too, is only tried.
    let begin = format!(
        "begin; lock {}, outbox, pending_jobs, pending_counts, changed_lines, jobs, job_attempts in row exclusive mode;
         set local lock_timeout = '{ROW_PATIENCE}'; select pg_try_advisory_xact_lock(unnest('{{{}}}'::bigint[]))",
        writing::TABLES,
        column(results, |result| result.patient.lock_number().to_string()).join(",")
    );
    let locks = db.fetch_all(AssertSqlSafe(begin)).await?;
    let mut may_end = Seen::still_hold(db, &column(results, |result| &result.seen)).await?;
    for (may_end, lock) in may_end.iter_mut().zip(locks) {
        *may_end &= lock.try_get::<bool, _>(0)?;
    }

    let valid =
        Vec::from_iter(results.iter().zip(&may_end).filter(|(_, may_end)| **may_end).map(|(result, _)| *result));
    let writings = column(&valid, |it| Writing { patient: it.patient, job: Some(it.ending.job), changes: &it.changes });
    let written = async {
        writing::write(db, keys, &writings).await?;
        outbox::post(db, &writings).await?;
        endings::end(&mut *db, keys, worker, &column(&valid, |result| &result.ending)).await
    };
    let ended = written.await.map_err(|error| if is_conflict(&error) { Conflict.into() } else { error })?;
    ensure!(ended.len() == valid.len(), LostClaim);
    Ok(may_end)
}

fn is_conflict(error: &anyhow::Error) -> bool {
    db::met_a_lock(error) || writing::met_a_taken_number(error)
}
